/* ---- The sure way to solve the QP: Mehrotra's predictor and corrector ----
 *
 * Each inequality has a slack and a violation, with c + Jz + slack - violation = 0. The slack times the multiplier, and the violation
 * times the rest of the penalty, both equal the gap. */

#if NAME_HAS_SQP
#define LAST_GAP BY_PRECISION(1e-5, QP_LAST_GAP)

/* An inequality's barrier: its point, Newton's step in that, its Jz, and what the two products lack. */
enum { SLACK, VIOLATION, MULTIPLIER, REST, BY_SLACK, BY_VIOLATION, BY_MULTIPLIER, CHANGE, LACKS };

/* Sets the pulls that aim at this gap, and takes Newton's step. Gives the longest share of it that stays inside. */
static real newton_step(solver *p, real gap, int corrects) {
    real most = 0;
    for (int k = 0; k <= p->length; k++) {
        stage *s = &p->stages[k];
        EACH_ROW(p, k, row) {
            real *b = s->barriers[row], by = corrects ? b[BY_MULTIPLIER] : 0;
            b[LACKS] = (gap - b[BY_SLACK] * by) / b[MULTIPLIER] - b[SLACK];
            b[LACKS + 1] = (gap + b[BY_VIOLATION] * by) / b[REST] - b[VIOLATION];
            s->pull[row] = b[MULTIPLIER] + s->weight[row] * (s->value[row] + b[SLACK] - b[VIOLATION] + b[LACKS] - b[LACKS + 1]);
        }
    }
    substitute(p, 0);
    for (int k = 0; k <= p->length; k++) {
        stage *s = &p->stages[k];
        EACH_ROW(p, k, row) {
            real *b = s->barriers[row], by = s->pull[row] + s->weight[row] * s->change[row] - b[MULTIPLIER];
            b[BY_SLACK] = b[LACKS] - b[SLACK] * (by / b[MULTIPLIER]);
            b[BY_VIOLATION] = b[LACKS + 1] + b[VIOLATION] * (by / b[REST]);
            b[BY_MULTIPLIER] = by;
            most = at_least(at_least(most, -b[BY_SLACK] / b[SLACK]), -b[BY_VIOLATION] / b[VIOLATION]);
            most = at_least(at_least(most, -by / b[MULTIPLIER]), by / b[REST]);
        }
    }
    return 1 / most;
}

/* The mean gap after this step length. */
static real gap_after(const solver *p, real alpha) {
    real sum = 0, count = 0;
    for (int k = 0; k <= p->length; k++) {
        EACH_ROW(p, k, row) {
            const real *b = p->stages[k].barriers[row];
            sum += (b[SLACK] + alpha * b[BY_SLACK]) * (b[MULTIPLIER] + alpha * b[BY_MULTIPLIER]);
            sum += (b[VIOLATION] + alpha * b[BY_VIOLATION]) * (b[REST] - alpha * b[BY_MULTIPLIER]);
            count += 2;
        }
    }
    return sum / at_least(count, 2);
}

static void take_share(solver *p, real alpha) {
    for (int k = 0; k <= p->length; k++) {
        stage *s = &p->stages[k];
        EACH_ROW(p, k, row) {
            real *b = s->barriers[row];
            for (int i = SLACK; i <= MULTIPLIER; i++) b[i] += alpha * b[BY_SLACK + i];
            b[REST] -= alpha * b[BY_MULTIPLIER];
            b[CHANGE] += alpha * (s->change[row] - b[CHANGE]);
        }
        for (int i = 0; i < W; i++) s->iterate[i] += alpha * (s->step[i] - s->iterate[i]);
    }
}

/* Gives 0 if no regularisation makes the curvature positive. If the iterations run out, it leaves the last iterate. */
static int by_interior_point(solver *p) {
    for (int k = 0; k <= p->length; k++) {
        fill(p->stages[k].iterate, 0, W);
        EACH_ROW(p, k, row) {
            real *b = p->stages[k].barriers[row];
            fill(b, 0, LACKS);
            b[SLACK] = at_least(-p->stages[k].value[row], R(QP_FIRST_GAP));
            b[MULTIPLIER] = at_most(R(QP_FIRST_GAP) / b[SLACK], R(0.5) * PENALTIES[row]);
            b[REST] = PENALTIES[row] - b[MULTIPLIER];
            b[VIOLATION] = R(QP_FIRST_GAP) / b[REST];
        }
    }
    real gap = gap_after(p, 0), residual = 1;
    for (int iteration = 0; iteration < QP_BARRIER_ITERATIONS; iteration++) {
        for (int k = 0; k <= p->length; k++) {
            EACH_ROW(p, k, row) {
                const real *b = p->stages[k].barriers[row];
                p->stages[k].weight[row] = b[MULTIPLIER] * b[REST] / (b[SLACK] * b[REST] + b[VIOLATION] * b[MULTIPLIER]);
            }
        }
        if (!factorise_regularised(p)) return 0;
        real alpha = at_most(newton_step(p, 0, 0), 1), ratio = gap_after(p, alpha) / gap;
        real aim = at_least(gap * (ratio < 1 ? ratio * ratio * ratio : 1), R(0.3) * LAST_GAP);
        alpha = at_most(R(QP_TO_THE_BOUND) * newton_step(p, aim, 1), 1);
        take_share(p, alpha);
        gap = gap_after(p, 0), residual *= 1 - alpha;
        if ((gap <= LAST_GAP && residual <= R(0.01) * KEPT) || gap != gap) break;
    }
    for (int k = 0; k <= p->length; k++) {
        stage *s = &p->stages[k];
        copy(s->step, s->iterate, W);
        EACH_ROW(p, k, row) {
            const real *b = s->barriers[row];
            s->change[row] = b[CHANGE];
            s->multiplier[row] = b[MULTIPLIER] < b[SLACK] ? 0 : b[REST] < b[VIOLATION] ? PENALTIES[row] : b[MULTIPLIER];
        }
    }
    return is_finite(gap);
}
#endif
