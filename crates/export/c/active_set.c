/* ---- The quick way to solve the QP: guess which inequalities are on their bounds, and correct that ---- */

#define STIFFNESS(p) (IS_REAL_TIME(p) ? R(RTI_STIFFNESS) : BY_PRECISION(1e5, QP_STIFFNESS))

enum { FAILED, ROUGH, SOLVED };

/* Guesses whether an inequality is on its bound, by its multiplier unless the last step has crossed it. Sets its weight and its pull. */
static INLINED int guess_row(stage *s, real stiffness, int row, int is_crossed) {
    real multiplier = s->multiplier[row];
    s->weight[row] = is_crossed || (multiplier > 0 && multiplier < PENALTIES[row]) ? stiffness : 0;
    s->pull[row] = multiplier + s->weight[row] * s->value[row];
    return s->weight[row] != 0;
}

/* Gives ROUGH, and leaves the last step, if the guesses run out. */
static int by_active_set(solver *p, int *spare_guesses) {
    for (int k = 0; k <= p->length; k++) {
        EACH_ROW(p, k, row) guess_row(&p->stages[k], STIFFNESS(p), row, 0);
    }
    /* Beyond the stage `last`, a guess has changed no weight and no pull. */
    for (int guess = 0, is_new_guess = 1, last = 0; guess < GUESSES(p); guess++) {
        int is_solved = 1;
        if (guess > 0 && --*spare_guesses < 0) break;
        if (is_new_guess && !(guess == 0 ? factorise_regularised(p) : factorise(p, IS_REAL_TIME(p) ? last : p->length))) return FAILED;
        substitute(p, IS_REAL_TIME(p) && is_new_guess);
        is_new_guess = last = 0;
        for (int k = 0; k <= p->length; k++) {
            stage *s = &p->stages[k];
            EACH_ROW(p, k, row) {
                real excess = s->value[row] + s->change[row];
                if (s->weight[row] == 0) {
                    if (s->multiplier[row] == 0 ? excess > KEPT : excess < -KEPT) is_new_guess = guess_row(s, STIFFNESS(p), row, 1), last = k;
                    continue;
                }
                last = k;
                s->multiplier[row] = within(s->multiplier[row] + STIFFNESS(p) * excess, 0, PENALTIES[row]);
                is_new_guess |= !guess_row(s, STIFFNESS(p), row, 0);
                is_solved &= MATH(fabs)(excess) <= KEPT;
                if (s->multiplier[row] >= HARD) return FAILED;
            }
        }
        if (is_solved && !is_new_guess) return SOLVED;
    }
    return ROUGH;
}
