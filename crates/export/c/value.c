/* ---- V at the end of a plan, in the plan's unit of cost ---- */

static real value_at(network *net, const real *x, const real *reference) {
    features(x, reference, net->features);
    forward(net);
    return VALUE_UNIT * net->value;
}

/* Its gradient, and the lower triangle of its Gauss-Newton Hessian. */
static void expand_value(const real *x, const real *reference, real *gradient, real hessian[N][N]) {
    network net;
    real slopes[N][OUTPUTS];
    value_at(&net, x, reference);
    for (int i = 0, feature = 0; i < N; feature += 1 + IS_ANGLE[i], i++) {
        /* An angle enters as its sine and its cosine. Any other state has a 0 for the weight after its own. */
        real direction[2] = {PER_SCALE[i], 0};
        if (IS_ANGLE[i]) direction[0] = net.features[(feature + 1) % FEATURES], direction[1] = -net.features[feature];
        tangent(&net, direction, feature, 2, net.head, OUTPUTS, slopes[i]);
        gradient[i] = 2 * VALUE_UNIT * dot(net.outputs + net.head, slopes[i], OUTPUTS);
        for (int j = 0; j <= i; j++) hessian[i][j] = 2 * VALUE_UNIT * dot(slopes[i], slopes[j], OUTPUTS);
    }
}
