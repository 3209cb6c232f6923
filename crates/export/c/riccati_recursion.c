/* ---- The Riccati recursion that solves the QP, for given weights and pulls on its inequalities ---- */

/* A stage's gradient, with that of all that follows it. */
static void gather(solver *p, int k) {
    stage *s = &p->stages[k];
    real carried[W];
    pulled_gradient(p, k, s->pull, s->reduced);
    if (k == p->length) return;
    times_transposed(s->expansion, s[1].reduced, carried);
    UNROLLED for (int i = 0; i < W; i++) s->reduced[i] += carried[i];
}

/* Eliminates the controls from that. One that is held has its change in `feedforward` already. */
static void reduce(stage *s) {
    UNROLLED for (int j = M - 1; j >= 0; j--) {
        if (!IS_HELD(s, j)) s->feedforward[j] = -s->reduced[N + j] * s->inverse_pivots[j];
        real change = s->feedforward[j];
        UNROLLED for (int i = 0; i < N + j; i++) s->reduced[i] += change * s->pivot_rows[j][i];
    }
}

/* Writes the lower triangle of [A B]' P [A B], from the row `first` on. */
static void carry_back(const stage *s, real riccati[N][N], int first, real *RESTRICT product, real *RESTRICT matrix) {
    real column[N];
    for (int i = 0; i < N; i++) times_transposed(s->expansion, riccati[i], product + i * W);
    for (int j = first; j < N; j++) column_times_a(s->expansion, product + j, matrix + j * W);
    for (int j = N; j < W; j++) {
        UNROLLED for (int i = 0; i < N; i++) column[i] = product[i * W + j];
        times_transposed(s->expansion, column, matrix + j * W);
    }
}

/* Eliminates each free control from the rows of the controls before it. Gives 0 if its curvature is not positive. */
static int pivot_on_controls(stage *s, real *RESTRICT matrix) {
    UNROLLED for (int control = W - 1; control >= N; control--) {
        real *own = s->pivot_rows[control - N], pivot = matrix[control * W + control];
        UNROLLED for (int j = 0; j < control; j++) own[j] = matrix[control * W + j];
        if (IS_HELD(s, control - N)) {
            s->inverse_pivots[control - N] = 0;
            continue;
        }
        if (!(pivot > R(QP_LEAST_PIVOT) * METRIC[control] && is_finite(pivot))) return 0;
        real inverse = s->inverse_pivots[control - N] = 1 / pivot;
        UNROLLED for (int i = N; i < control; i++) {
            real factor = own[i] * inverse;
            UNROLLED for (int j = 0; j <= i; j++) matrix[i * W + j] -= factor * own[j];
        }
    }
    return 1;
}

/* The curvature in the state that is left once the controls follow it. */
static void eliminate_controls(const stage *s, const real *matrix, real (*RESTRICT riccati)[N]) {
    UNROLLED for (int i = 0; i < N; i++) {
        real factors[M];
        UNROLLED for (int c = 0; c < M; c++) factors[c] = s->pivot_rows[c][i] * s->inverse_pivots[c];
        UNROLLED for (int j = 0; j <= i; j++) {
            real entry = matrix[i * W + j];
            UNROLLED for (int c = M - 1; c >= 0; c--) entry -= factors[c] * s->pivot_rows[c][j];
            riccati[i][j] = riccati[j][i] = entry;
        }
    }
}

/* The curvature in the trajectory's last state. The matrix is scratch. */
static void end_curvature(const solver *p, real *matrix, real (*RESTRICT riccati)[N]) {
    for (int i = 0; i < N; i++) fill(matrix + i * W, 0, i + 1);
    add_last_curvature(p->stages[p->length].expansion, p->stages[p->length].weight, matrix);
    UNROLLED for (int i = 0; i < N; i++) {
        UNROLLED for (int j = 0; j <= i; j++) {
            real entry = matrix[i * W + j];
#if NAME_HAS_VALUE
            if (p->terminal == VALUE) entry += p->value_hessian[i][j];
#endif
            riccati[i][j] = riccati[j][i] = entry;
        }
        riccati[i][i] += p->regularisation * METRIC[i];
    }
}

/* Backward on the matrices, from the stage `last` on. Gives 0 if the curvature in some control is not positive. */
static int factorise(solver *p, int last) {
    real *matrix = p->matrix;
#if NAME_IS_CURVED || NAME_ITERATIONS
#define RICCATI(k) p->stages[k].riccati
#else
#define RICCATI(k) p->riccati
#endif
    if (last == p->length) {
        end_curvature(p, matrix, RICCATI(last));
        if (IS_REAL_TIME(p)) gather(p, last);
        last--;
    }
    for (int k = last; k >= 0; k--) {
        stage *s = &p->stages[k];
        /* The first state is given, so only its controls' rows are needed. */
        carry_back(s, RICCATI(k + 1), k == 0 ? N : 0, p->product, matrix);
        add_curvature(s->expansion, s->weight, matrix);
        for (int i = k == 0 ? (int)N : 0; i < W; i++) matrix[i * W + i] += p->regularisation * METRIC[i];
#if NAME_ITERATIONS
        if (IS_REAL_TIME(p)) gather(p, k);
        if (IS_REAL_TIME(p) && !keep_in_box(matrix, s->reduced + N, TRAJECTORY(p)->points[k] + N, s->feedforward, s->side)) return 0;
#endif
        if (!pivot_on_controls(s, matrix)) return 0;
        if (IS_REAL_TIME(p)) reduce(s);
        if (k > 0) eliminate_controls(s, matrix, RICCATI(k));
    }
    return 1;
}

/* The same, with more regularisation where that is needed. */
static int factorise_regularised(solver *p) {
    for (int tries = 0; !factorise(p, p->length); tries++) {
        if (!regularise(p, IS_REAL_TIME(p) ? R(RTI_WHILE_INDEFINITE) : R(QP_WHILE_INDEFINITE)) || (IS_REAL_TIME(p) && tries == 1)) return 0;
    }
    return 1;
}

/* Backward on the gradients unless that has been done, and then forward to z and Jz. */
static void substitute(solver *p, int is_gathered) {
    for (int k = p->length; k >= 0 && !is_gathered; k--) {
        gather(p, k);
        if (k < p->length) reduce(&p->stages[k]);
    }
    fill(p->stages[0].step, 0, N);
    for (int k = 0; k < p->length; k++) {
        stage *s = &p->stages[k];
        UNROLLED for (int j = 0; j < M; j++) {
            s->step[N + j] = s->feedforward[j] - dot(s->pivot_rows[j], s->step, N + j) * s->inverse_pivots[j];
        }
        times_dynamics(s->expansion, s->step, s[1].step);
        times_rows(s->expansion, s->step, s->change);
    }
    stage *last = &p->stages[p->length];
    fill(last->step + N, 0, M);
    times_last_rows(last->expansion, last->step, last->change);
}
