/* ---- The QP of one iteration ----
 *
 * In each stage's change z: minimise the sum of z'Hz/2 + g'z + penalty * max(c + Jz, 0), where the next state changes by
 * [A B] z. A row is one inequality c + Jz <= 0, and its multiplier is taken to be pull + weight * Jz. */

typedef name_stage stage;
typedef name_path trajectory;

#define TRAJECTORY(p) (&(p)->trajectories[(p)->current])
#define TRIAL(p) (&(p)->trajectories[1 - (p)->current])

/* What the solver is like, which changes with the first new table. */
#define IS_REAL_TIME(p) (NAME_ITERATIONS > 0 && !IS_RENEWED(p))
#define HORIZON(p) (NAME_HORIZON - (IS_RENEWED(p) ? 0 : NAME_HORIZON - NAME_FIRST_HORIZON))
#define GUESSES(p) (NAME_GUESSES + (IS_RENEWED(p) ? SQP_GUESSES - NAME_GUESSES : 0))

/* The side on which a stage holds one of its controls: -1, 1, or 0 if that is free. */
#if NAME_ITERATIONS
#define SIDE(s, j) ((s)->side[j])
#else
#define SIDE(s, j) 0
#endif
#define IS_HELD(s, j) (SIDE(s, j) != 0)

#define HARD R(QP_HARD_PENALTY)
#define KEPT BY_PRECISION(3e-5, QP_TOLERANCE)
#define LEAST_REGULARISATION R(QP_LEAST_REGULARISATION)

/* The inequalities that hold at a stage: those with a control come first, then those after a step, then those at the end. */
static int first_row(const solver *p, int k) { return k == p->length ? FIRST_AFTER : IS_REAL_TIME(p) ? FIRST_CONSTRAINT : 0; }
static int end_row(const solver *p, int k) {
    return k == p->length && p->terminal == END ? (int)ROWS : k == 0 ? FIRST_AFTER : FIRST_END;
}
#define EACH_ROW(p, k, row) for (int row = first_row(p, k), end_of_##row = end_row(p, k); row < end_of_##row; row++)

/* Gives 0 once the regularisation is so large that no step is left. */
static int regularise(solver *p, real factor) {
    p->regularisation = within(factor * p->regularisation, R(QP_FIRST_REGULARISATION), R(QP_MOST_REGULARISATION));
    return p->regularisation < R(QP_MOST_REGULARISATION);
}

/* g + J'pull at a stage. */
static void pulled_gradient(const solver *p, int k, const real *pull, real *gradient) {
    (k == p->length ? last_gradient : stage_gradient)(p->stages[k].expansion, pull, gradient);
#if NAME_HAS_VALUE
    for (int i = 0; i < N && k == p->length && p->terminal == VALUE; i++) gradient[i] += p->value_gradient[i];
#endif
}

/* z'Hz/2 + g'z at the solution, which is (g - J'multiplier)'z/2. */
static OUTLINED real objective(const solver *p) {
    real sum = 0, pull[ROOM] = {0}, gradient[W];
    for (int k = 0; k <= p->length; k++) {
        UNROLLED for (int row = 0; row < ROWS; row++) pull[row] = -p->stages[k].multiplier[row];
        pulled_gradient(p, k, pull, gradient);
        sum += dot(gradient, p->stages[k].step, W);
    }
    return R(0.5) * sum;
}
