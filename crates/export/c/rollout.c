/* ---- Running the plant along a guess, a shifted trajectory or a step of the QP ---- */

/* How a run finds its controls. */
enum { AT_REST, NEAR_0, BY_LAW, AS_SCOUTED, AS_SEARCHED, SHIFTED, MOVED };

/* The controls of the trajectory's stage `from` plus a share of its step, with the recursion's feedback if the point `departs`. */
static void feed_back(const solver *p, int from, real alpha, int departs, real *RESTRICT point) {
    const stage *s = &p->stages[from];
    real departure[W];
    UNROLLED for (int i = 0; i < W; i++) {
        real aim = TRAJECTORY(p)->points[from][i] + (alpha == 0 ? 0 : alpha * s->step[i]);
        if (i < N) {
            departure[i] = !departs ? 0 : IS_ANGLE[i] ? wrapped(point[i] - aim, TURN) : point[i] - aim;
            continue;
        }
        real wanted = aim - dot(s->pivot_rows[i - N], departure, i) * s->inverse_pivots[i - N];
        point[i] = within(wanted != wanted ? aim : wanted, LOWEST[i - N], HIGHEST[i - N]);
        departure[i] = point[i] - aim;
    }
}

/* Runs the plant from x into the trial. A shifted trajectory had `before` steps, and a moved one takes this step length. */
static void simulate(solver *p, const real *x, int how, int before, real alpha) {
    trajectory *trial = TRIAL(p);
    real results[N + 1 + ROWS];
    copy(trial->points[0], x, N);
    trial->cost = 0;
    for (int k = 0; k < p->length; k++) {
        real *point = trial->points[k];
        if (how == AT_REST || how == NEAR_0) copy(point + N, how == AT_REST ? MIDDLE_CONTROL : LEAST_CONTROL, M);
#ifdef HAS_LAW
        p->reference[P] = at_most(p->t + (real)k * TAU, LATEST);
        if (how == BY_LAW) act(TABLES(p), point, p->reference, IS_REAL_TIME(p) ? 1 : NEWTON_STEPS);
#endif
#if NAME_SCOUTS && NAME_HAS_SQP
        if (how == AS_SCOUTED) copy(point, p->scouted[k], W);
#endif
#if NAME_WIDTH
        if (how == AS_SEARCHED) copy(point + N, p->searched[k], M);
#endif
        /* The step that a shift adds repeats the control before it, and has no plan to depart from. */
        if (how == SHIFTED) feed_back(p, k + 1 < before ? k + 1 : before - 1, 0, k + 1 < before, point);
        if (how == MOVED) feed_back(p, k, alpha, 1, point);
        p->reference[P] = p->t + (real)k * TAU;
        run_stage(TABLES(p), point, p->reference, results);
        copy(trial->points[k + 1], results, N);
        trial->cost += results[N];
        EACH_ROW(p, k, row) trial->rows[k][row] = results[N + 1 + row] + (NAME_OUTPUTS ? back_off_at(p, k, row) : 0);
    }
    const real *last = trial->points[p->length];
    p->reference[P] = p->t + (real)p->length * TAU;
    run_last(TABLES(p), last, p->reference, results);
    EACH_ROW(p, p->length, row) trial->rows[p->length][row] = results[1 + row - FIRST_AFTER] + back_off_at(p, p->length, row);
    if (p->terminal == FINAL_COST || p->terminal == END) trial->cost += results[0];
#if NAME_HAS_VALUE
    if (p->terminal == VALUE) trial->cost += value_at(TABLES(p), &trial->end, last, p->reference);
#endif
    if (!is_finite(trial->cost) || !are_finite(last, N)) trial->cost = ENDLESS;
}

/* The cost with the penalty of the violations. */
static real merit(const solver *p, const trajectory *run) {
    real sum = run->cost;
    for (int k = 0; k <= p->length && is_finite(sum); k++) {
        EACH_ROW(p, k, row) {
            if (!(run->rows[k][row] <= KEPT)) sum += p->penalties[row] * (run->rows[k][row] - KEPT);
        }
    }
    return is_finite(sum) ? sum : ENDLESS;
}

static void pose(solver *p, const real *reference, int length, int terminal) {
    copy(p->reference, reference, REFERENCE);
    p->t = reference[P], p->length = length, p->terminal = terminal;
}

static void forget_multipliers(solver *p, real regularisation) {
    p->regularisation = regularisation;
    for (int k = 0; k <= HORIZON(p); k++) {
        fill(p->stages[k].multiplier, 0, ROWS);
#if NAME_IS_CURVED
        fill(p->stages[k].costate, 0, N);
#endif
    }
}

/* Simulates a guess, which becomes the trajectory if it is the best so far. */
static void consider(solver *p, const real *x, int how) {
    simulate(p, x, how, 0, 0);
    if (merit(p, TRIAL(p)) < merit(p, TRAJECTORY(p))) p->current = 1 - p->current;
}

/* Forgets the trajectory, and poses a new one. */
static void begin(solver *p, const real *reference, int length, int terminal) {
    pose(p, reference, length, terminal);
    TRAJECTORY(p)->cost = ENDLESS;
    forget_multipliers(p, LEAST_REGULARISATION);
    for (int row = 0; row < ROWS; row++) p->penalties[row] = at_most(PENALTIES[row], R(SQP_GUESSING_PENALTY));
}

static void consider_constants(solver *p, const real *x) {
    consider(p, x, AT_REST);
    if (HAS_TWO_CONSTANTS) consider(p, x, NEAR_0);
}

/* Moves the trajectory on by one step, to begin at x. It may become shorter. Gives 0 if it is no longer finite. */
static int shift(solver *p, const real *x, const real *reference, int length, int terminal) {
    int before = p->length;
    for (int k = 0; k < before; k++) {
        stage *s = &p->stages[k];
        /* The last state's multipliers stand for all that lies beyond it, and so suit no other stage. */
        if (k + 1 < before || length < before) {
            EACH_ROW(p, k + 1, row) s->multiplier[row] = s[1].multiplier[row];
        }
#if NAME_IS_CURVED
        copy(s->costate, s[1].costate, N);
#endif
    }
    pose(p, reference, length, terminal);
    simulate(p, x, SHIFTED, before, 0);
    p->current = 1 - p->current;
    return is_finite(merit(p, TRAJECTORY(p)));
}
