/* ---- What the solver and the search share ---- */

typedef name_planner solver;

enum { ROWS = NAME_ROWS, ROOM = NAME_AT_LEAST_1(NAME_ROWS) };
/* What follows a trajectory's last step. */
enum { NOTHING, FINAL_COST, VALUE, END };

/* A back-off grows along the trajectory, so that a state which noise has moved toward a bound can come back at leisure. */
static real back_off_at(const solver *p, int k, int row) {
    return p->back_offs[row] * (1 + R(MPC_BACK_OFF_GROWTH) * (real)(k < MPC_BACK_OFF_STAGES ? k : MPC_BACK_OFF_STAGES));
}

/* Gives the steps of a plan with this horizon, and writes what follows them. */
static int plan_length(const solver *p, const real *reference, int horizon, int *terminal) {
    real left = TASK_STEPS > 0 ? MATH(round)(TASK_STEPS - reference[P] / TAU) : ENDLESS;
    int reaches_end = left >= 1 && left <= (real)horizon;
    (void)p;
    *terminal = FIRST_TERMINAL_COST;
    if (IS_RENEWED(p)) *terminal = RENEWED_TERMINAL_COST;
    *terminal = reaches_end ? (int)END : *terminal == (int)VALUE && left < 1 ? (int)NOTHING : *terminal;
    return reaches_end ? (int)left : horizon;
}
