/* ---- MPC over discrete and flat controls: the search, and the solver where that helps ---- */

#if NAME_HORIZON
/* The entry of the reference that says whether the solver sees each discrete control as the nearest of its values. */
enum { IS_PINNED = P + 1 };

/* Writes the costate of each stage but the first, by the adjoint equation with the last QP's multipliers. */
static void write_adjoint(solver *p, real (*costates)[N]) {
    real sums[W], later[W], no_weights[ROOM] = {0};
    for (int k = p->length; k > 0; k--) {
        const stage *s = &p->stages[k];
        int is_last = k == p->length;
        pulled_gradient(p, k, s->multiplier, sums);
        fill(p->matrix, 0, W * W);
        (is_last ? add_last_curvature : add_curvature)(s->expansion, no_weights, p->matrix);
        if (!is_last) times_transposed(s->expansion, costates[k + 1], later);
        for (int i = 0; i < N; i++) {
            costates[k][i] = sums[i] + (is_last ? 0 : later[i]);
            for (int j = 0; j < (is_last ? (int)N : (int)W); j++) costates[k][i] += p->matrix[j < i ? i * W + j : j * W + i] * s->step[j];
        }
    }
}
#endif

#if !ALL_DISCRETE
/* After a step with this status, goes on from the search's best run. Without discrete controls, that must be the better one. */
static int refine(name *c, const real *point, real *reference, int status) {
    solver *p = &c->solver;
    real before = TRAJECTORY(p)->cost;
    for (int k = p->length - 1, place = 0; k >= 0; place = c->beam.history[k--][place][0]) {
        write_move(p, k, c->beam.history[k][place][1], p->searched[k]);
    }
    reference[IS_PINNED] = 1;
    if (HAS_DISCRETE) begin(p, reference, p->length, p->terminal);
    consider(p, point, AS_SEARCHED);
    if (!HAS_DISCRETE && TRAJECTORY(p)->cost == before) return status;
    later_sqp(p);
    p->has_trajectory = is_finite(TRAJECTORY(p)->cost);
    if (!p->has_trajectory) return NAME_HELD;
    p->solve.violation = worst_violation(p);
    return p->solve.violation > CONSTRAINT_TOLERANCE ? NAME_UNKEPT : 0;
}
#endif

/* Writes the control into a point whose state is set, and gives the status. */
static int switching_step(name *c, real *point, real *reference) {
    solver *p = &c->solver;
    int horizon = FIRST_SEARCH_HORIZON + (IS_RENEWED(p) ? RENEWED_SEARCH_HORIZON - FIRST_SEARCH_HORIZON : 0);
    int terminal, length = plan_length(p, reference, horizon, &terminal), status = 0;
#if NAME_HORIZON
    reference[IS_PINNED] = !CAN_BE_RELAXED;
    status = mpc_step(p, point, reference);
    if (status & NAME_HELD) return status;
    if (CAN_BE_RELAXED) write_adjoint(p, c->beam.costates);
#endif
    const run *best = search(c, point, reference, length, terminal);
#if !ALL_DISCRETE
    if (best || !HAS_DISCRETE) {
        status = best ? refine(c, point, reference, status) : status;
        for (int j = 0; j < M; j++) {
            real control = TRAJECTORY(p)->points[0][N + j];
            point[N + j] = IS_DISCRETE(j) ? nearest(j, control) : control;
        }
        return status;
    }
#endif
    p->solve.outcome = best ? NAME_SOLVE_CONVERGED : NAME_SOLVE_FAILED, p->solve.violation = best ? best->worst : 0;
    status = !best ? NAME_HELD : best->worst > CONSTRAINT_TOLERANCE ? NAME_UNKEPT : 0;
    if (best) write_move(p, 0, best->first_move, point + N);
    return status;
}
