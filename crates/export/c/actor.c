/* ---- The law: the control that minimises the step's cost plus V after it, by Newton's method ---- */

/* `probe` gives the features after the step and its cost; the same along each control; then the cost's curvature. */
enum { PROBED = FEATURES + 1 };

/* The slopes of the outputs along a direction in the features. */
static void tangent(const network *net, const real *direction, real *RESTRICT slopes) {
    real first[FIRST], second[SECOND];
    for (int i = 0; i < FIRST; i++) first[i] = dot(FIRST_ROW(i), direction, FEATURES) * (1 - net->first[i] * net->first[i]);
    for (int i = 0; i < SECOND; i++) second[i] = dot(SECOND_ROW(i) + 1, first, FIRST) * (1 - net->second[i] * net->second[i]);
    for (int i = 0; i < HEADS * OUTPUTS; i++) {
        slopes[i] = dot(LAST_ROW(i), second, SECOND) + dot(LAST_ROW(i) + SECOND, direction, FEATURES);
    }
}

/* One head's quadratic programme in the controls' changes, by coordinate descent. Gives its least value. */
static real minimise(const real *probed, const real *outputs, real slopes[M][HEADS * OUTPUTS], int head,
                     const real *control, real bounds[M][2], real *change) {
    real gradient[M], curvature[M][M], value = DISCOUNT * dot(outputs + head, outputs + head, OUTPUTS);
    for (int j = 0; j < M; j++) {
        gradient[j] = probed[(j + 2) * PROBED - 1] + 2 * DISCOUNT * dot(outputs + head, slopes[j] + head, OUTPUTS);
        for (int k = 0; k <= j; k++) {
            real own = probed[(M + 1) * PROBED + j * M + k];
            if (j == k) own = MATH(fabs)(own) + R(1e-12);
            curvature[j][k] = curvature[k][j] = own + 2 * DISCOUNT * dot(slopes[j] + head, slopes[k] + head, OUTPUTS);
        }
    }
    fill(change, 0, M);
    for (int sweep = 0; sweep < (M == 1 ? 1 : 8); sweep++) {
        for (int j = 0; j < M; j++) {
            real low = within((bounds[j][0] - control[j]) / REACHES[j], -20, 20);
            real high = within((bounds[j][1] - control[j]) / REACHES[j], -20, 20);
            change[j] = within(change[j] - (gradient[j] + dot(curvature[j], change, M)) / curvature[j][j], low, high);
        }
    }
    for (int j = 0; j < M; j++) value += (gradient[j] + R(0.5) * dot(curvature[j], change, M)) * change[j];
    return value;
}

/* Writes the control into a point whose state is set. It is NaN where the plant's equations are. */
static void act(const name_tables *tables, real *point, const real *reference, int newton_steps) {
    network net;
    real *control = point + N, probed[(M + 1) * PROBED + M * M], slopes[M][HEADS * OUTPUTS];
    real best[M] = {0}, change[M], best_change[M] = {0}, least = 0;
    /* The search is in the controls as the plant feels them. */
    real gains[2 * M], *shifts = gains + M, bounds[M][2];
    felt(tables, reference, gains);
    for (int j = 0; j < M; j++) {
        control[j] = gains[j] * FIRST_CONTROL[j] + shifts[j];
        bounds[j][0] = gains[j] * LOWEST[j] + shifts[j], bounds[j][1] = gains[j] * HIGHEST[j] + shifts[j];
    }
    for (int step = 0, is_found = 0; step < newton_steps && !is_found; step++) {
        probe(tables, point, reference, probed);
        copy(net.features, probed, FEATURES);
        forward(&net);
        real total = probed[FEATURES] + DISCOUNT * net.value, least_head = 0;
        if (step > 0 && !(total <= least)) {
            /* Half way back to the best control so far, or in the end all the way. */
            for (int j = 0; j < M; j++) control[j] = best[j] + (step + 1 < newton_steps ? R(0.5) : 0) * (control[j] - best[j]);
            continue;
        }
        for (int j = 0; j < M; j++) tangent(&net, probed + (j + 1) * PROBED, slopes[j]);
        for (int head = 0; head < HEADS * OUTPUTS; head += OUTPUTS) {
            real value = minimise(probed, net.outputs, slopes, head, control, bounds, change);
            if (head == 0 || !(least_head < value)) least_head = value, copy(best_change, change, M);
        }
        least = total, is_found = 1;
        for (int j = 0; j < M; j++) {
            best[j] = control[j];
            control[j] = within(control[j] + REACHES[j] * best_change[j], bounds[j][0], bounds[j][1]);
            is_found &= MATH(fabs)(best_change[j]) < R(0.01);
        }
    }
    for (int j = 0; j < M; j++) control[j] = within((control[j] - shifts[j]) / gains[j], LOWEST[j], HIGHEST[j]);
}
