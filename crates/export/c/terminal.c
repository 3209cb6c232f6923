/* ---- V at the end of a trajectory, in the trajectory's unit of cost ---- */

static real value_at(const name_tables *tables, network *net, const real *x, const real *reference) {
    features(tables, x, reference, net->features);
    forward(net);
    return VALUE_UNIT * net->value;
}

static INLINED void add_multiple(real *to, real factor, const real *from, int count) {
    UNROLLED for (int i = 0; i < count; i++) to[i] += factor * from[i];
}

/* The slopes of the network's value in its features, backward through the layers. */
static void feature_slopes(const network *net, real *slopes) {
    real second[SECOND] = {0}, first[FIRST] = {0}, sums[FEATURES] = {0};
    for (int i = net->head; i < net->head + OUTPUTS; i++) {
        add_multiple(second, 2 * net->outputs[i], LAST_ROW(i), SECOND);
        add_multiple(sums, 2 * net->outputs[i], LAST_ROW(i) + SECOND, FEATURES);
    }
    for (int i = 0; i < SECOND; i++) add_multiple(first, second[i] * (1 - net->second[i] * net->second[i]), SECOND_ROW(i) + 1, FIRST);
    for (int i = 0; i < FIRST; i++) add_multiple(sums, first[i] * (1 - net->first[i] * net->first[i]), FIRST_ROW(i), FEATURES);
    copy(slopes, sums, FEATURES);
}

/* The states whose slopes go through the layers together, so that a weight is loaded once for all of them. */
#define BLOCK (NAME_WHOLE_STATE < 4 ? NAME_WHOLE_STATE : 4)

/* Some rows of a layer, which lie `apart` from each other, times the slopes of its `count` inputs. */
static INLINED void times_block(const real *weights, int apart, int rows, real from[][BLOCK], int count, real to[][BLOCK]) {
    real sums[4][BLOCK] = {{0}};
    for (int k = 0; k < count; k++) {
        UNROLLED for (int i = 0; i < rows; i++) add_multiple(sums[i], weights[i * apart + k], from[k], BLOCK);
    }
    UNROLLED for (int i = 0; i < rows; i++) {
        UNROLLED for (int j = 0; j < BLOCK; j++) to[i][j] = sums[i][j];
    }
}

/* The same for all its rows, by fours. */
static INLINED void times_layer(const real *weights, int apart, int rows, real from[][BLOCK], int count, real to[][BLOCK]) {
    int i = 0;
    for (; i + 4 <= rows; i += 4) times_block(weights + i * apart, apart, 4, from, count, to + i);
    if (rows % 4 > 0) times_block(weights + i * apart, apart, rows % 4, from, count, to + i);
}

/* What some weights on the features make of a change in one state. An angle enters as its sine and its cosine. */
static INLINED real along(const network *net, const real *weights, int state, int feature) {
    if (N == FEATURES || !IS_ANGLE[state]) return PER_SCALE[state] * weights[feature];
    return weights[feature] * net->features[(feature + 1) % FEATURES] - weights[feature + 1] * net->features[feature];
}

/* The slopes of the least head's outputs in a block of states. */
static void output_slopes(const network *net, int state, const int *places, real (*RESTRICT slopes)[OUTPUTS]) {
    real first[FIRST][BLOCK], second[SECOND][BLOCK], last[OUTPUTS][BLOCK];
    for (int i = 0; i < FIRST; i++) {
        real slope = 1 - net->first[i] * net->first[i];
        UNROLLED for (int j = 0; j < BLOCK; j++) first[i][j] = slope * along(net, FIRST_ROW(i), state + j, places[j]);
    }
    times_layer(SECOND_ROW(0) + 1, FIRST + 1, SECOND, first, FIRST, second);
    for (int i = 0; i < SECOND; i++) {
        UNROLLED for (int j = 0; j < BLOCK; j++) second[i][j] *= 1 - net->second[i] * net->second[i];
    }
    times_layer(LAST_ROW(net->head), SECOND + FEATURES + 1, OUTPUTS, second, SECOND, last);
    for (int i = 0; i < OUTPUTS; i++) {
        const real *direct = LAST_ROW(net->head + i) + SECOND;
        UNROLLED for (int j = 0; j < BLOCK; j++) slopes[j][i] = last[i][j] + along(net, direct, state + j, places[j]);
    }
}

/* Its gradient, and the lower triangle of its Gauss-Newton Hessian unless the last one is to be kept. */
static void expand_value(const network *net, int keeps_hessian, real *gradient, real (*RESTRICT hessian)[N]) {
    real slopes[N][OUTPUTS], in_features[FEATURES];
    int places[N];
    for (int i = 0, feature = 0; i < N; feature += 1 + IS_ANGLE[i], i++) places[i] = feature;
    if (keeps_hessian) {
        feature_slopes(net, in_features);
        for (int i = 0; i < N; i++) gradient[i] = VALUE_UNIT * along(net, in_features, i, places[i]);
        return;
    }
    for (int next = 0; next < N; next += BLOCK) {
        /* The last block may overlap the one before it. */
        int state = next + BLOCK <= N ? next : N - BLOCK;
        output_slopes(net, state, places + state, slopes + state);
    }
    for (int i = 0; i < N; i++) {
        gradient[i] = 2 * VALUE_UNIT * dot(net->outputs + net->head, slopes[i], OUTPUTS);
        for (int j = 0; j <= i; j++) hessian[i][j] = 2 * VALUE_UNIT * dot(slopes[i], slopes[j], OUTPUTS);
    }
}
