/* ---- V at the end of a plan, in the plan's unit of cost ---- */

static real value_at(network *net, const real *x, const real *reference) {
    features(x, reference, net->features);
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

/* Its gradient, and the lower triangle of its Gauss-Newton Hessian unless the last one is to be kept. */
static void expand_value(const real *x, const real *reference, int keeps_hessian, real *gradient, real hessian[N][N]) {
    network net;
    real slopes[N][OUTPUTS], in_features[FEATURES + 1] = {0};
    value_at(&net, x, reference);
    if (keeps_hessian) feature_slopes(&net, in_features);
    for (int i = 0, feature = 0; i < N; feature += 1 + IS_ANGLE[i], i++) {
        /* An angle enters as its sine and its cosine. Any other state has a 0 for the weight after its own. */
        real direction[2] = {PER_SCALE[i], 0};
        if (IS_ANGLE[i]) direction[0] = net.features[(feature + 1) % FEATURES], direction[1] = -net.features[feature];
        if (keeps_hessian) {
            gradient[i] = VALUE_UNIT * dot(in_features + feature, direction, 2);
            continue;
        }
        tangent(&net, direction, feature, 2, net.head, OUTPUTS, slopes[i]);
        gradient[i] = 2 * VALUE_UNIT * dot(net.outputs + net.head, slopes[i], OUTPUTS);
        for (int j = 0; j <= i; j++) hessian[i][j] = 2 * VALUE_UNIT * dot(slopes[i], slopes[j], OUTPUTS);
    }
}
