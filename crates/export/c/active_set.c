/* ---- The quick way to solve the programme: guess which rows are on their bounds, and correct that ---- */

/* With few iterations a wrong guess must do little harm, and the multipliers carry over from step to step. */
#define STIFFNESS (NAME_ITERATIONS ? R(300) : BY_PRECISION(1e5, 1e7))

enum { FAILED, ROUGH, SOLVED };

static real weight_for(const planner *p, int row, real multiplier) {
    return multiplier > 0 && multiplier < price_of(p, row) ? STIFFNESS : 0;
}

/* Gives ROUGH, and leaves the last step, if the guesses run out. */
static int by_active_set(planner *p, int *spare_guesses) {
    for (int k = 0; k <= p->length; k++) {
        stage *s = &p->stages[k];
        EACH_ROW(p, k, row) {
            s->weight[row] = weight_for(p, row, s->multiplier[row]);
            s->pull[row] = s->multiplier[row] + s->weight[row] * s->value[row];
        }
    }
    /* Beyond the stage `last`, a guess has changed no weight and no pull. */
    for (int guess = 0, is_new_guess = 1, last = 0; guess < NAME_GUESSES; guess++) {
        int is_solved = 1;
        if (guess > 0 && --*spare_guesses < 0) break;
        for (int k = 0; k <= last && guess > 0; k++) {
            stage *s = &p->stages[k];
            EACH_ROW(p, k, row) s->pull[row] = s->multiplier[row] + s->weight[row] * s->value[row];
        }
        if (is_new_guess && !(guess == 0 ? factorise_damped(p) : factorise(p, NAME_ITERATIONS ? last : p->length))) return FAILED;
        substitute(p, NAME_ITERATIONS && is_new_guess);
        is_new_guess = last = 0;
        for (int k = 0; k <= p->length; k++) {
            stage *s = &p->stages[k];
            EACH_ROW(p, k, row) {
                real excess = s->value[row] + s->change[row], was = s->weight[row];
                if (was == 0) {
                    if (s->multiplier[row] == 0 ? excess > KEPT : excess < -KEPT) s->weight[row] = STIFFNESS, is_new_guess = 1, last = k;
                    continue;
                }
                last = k;
                s->multiplier[row] = within(s->multiplier[row] + STIFFNESS * excess, 0, price_of(p, row));
                s->weight[row] = weight_for(p, row, s->multiplier[row]);
                is_solved &= MATH(fabs)(excess) <= KEPT;
                is_new_guess |= s->weight[row] != was;
                if (s->multiplier[row] >= HARD) return FAILED;
            }
        }
        if (is_solved && !is_new_guess) return SOLVED;
    }
    return ROUGH;
}
