/* ---- The value network: V is the least, over the heads, of the sum of the squares of a head's outputs ---- */

typedef name_network network;

#define FEATURES NAME_FEATURES
#define FIRST NAME_FIRST_LAYER
#define SECOND NAME_SECOND_LAYER
#define OUTPUTS (NAME_LAST_LAYER / HEADS)

/* By rows, the layers weigh (features, 1), (1, first) and (second, features, 1). */
#define FIRST_ROW(unit) (THETA + (unit) * (FEATURES + 1))
#define SECOND_ROW(unit) (FIRST_ROW(FIRST) + (unit) * (FIRST + 1))
#define LAST_ROW(output) (SECOND_ROW(SECOND) + (output) * (SECOND + FEATURES + 1))

/* tanh by Lambert's continued fraction, as in training. */
static INLINED real lambert(real sum) {
    real x = within(sum, R(-4.97), R(4.97)), square = x * x;
    return x * (((square + 378) * square + 17325) * square + 135135) /
           (((28 * square + 3150) * square + 62370) * square + 135135);
}

/* From the features to V. */
static void forward(network *net) {
    for (int i = 0; i < FIRST; i++) {
        net->first[i] = lambert(dot(FIRST_ROW(i), net->features, FEATURES) + FIRST_ROW(i)[FEATURES]);
    }
    for (int i = 0; i < SECOND; i++) net->second[i] = lambert(SECOND_ROW(i)[0] + dot(SECOND_ROW(i) + 1, net->first, FIRST));
    for (int i = 0; i < HEADS * OUTPUTS; i++) {
        const real *row = LAST_ROW(i);
        net->outputs[i] = dot(row, net->second, SECOND) + dot(row + SECOND, net->features, FEATURES) + row[SECOND + FEATURES];
    }
    for (int head = 0; head < HEADS * OUTPUTS; head += OUTPUTS) {
        real squares = dot(net->outputs + head, net->outputs + head, OUTPUTS);
        if (head == 0 || squares < net->value) net->value = squares, net->head = head;
    }
}
