/* The usual ways to train a recurrent network while it runs, for scripts/learning.py.
 *
 * The network is T y' = -y/2 + tanh(W xi) with xi = (y, 1, u), in Euler steps of 0.5. Its output is the first neuron.
 * Every method has the exact gradient of the output in the weights that it learns, but for the truncation of BPTT.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum Method { LEAST_SQUARES, RTRL, BPTT };

typedef struct {
    int method;
    int neurons;
    int rows;     /* The first neurons, whose weights may learn. */
    int substeps; /* Euler steps in one row of the series. */
    int window;   /* The Euler steps that BPTT goes back. */
    int direct;   /* Whether a row's target is compared with the output after that row's input has acted. */
    double rate;  /* Adam's first learning rate, which falls to 0; or the factor on least squares' gain. */
    double prior; /* The first information of least squares, as a multiple of the identity. */
    double flat_spot;
} Options;

typedef struct {
    Options options;
    int fan_in, count;
    double *weights;
    const double *rates, *learns;
    double *y, *xi, *slopes;
    double *sensitivity, *next; /* Of each neuron, in the `count` weights. */
    char *reached;              /* Whether that is not 0. */
    double *inverse, *gain;     /* Of least squares. */
    double *gradient, *mean, *square;
    double *past_xi, *past_slopes, *past_errors, *adjoint, *pull;
    int remembered, updates;
} Learner;

static const double STEP = 0.5, LEAK = 0.5;

static double dot(const double *left, const double *right, int length) {
    double sum = 0;
    for (int i = 0; i < length; i++) sum += left[i] * right[i];
    return sum;
}

static void add_scaled(double *restrict out, double factor, const double *restrict values, int length) {
    for (int i = 0; i < length; i++) out[i] += factor * values[i];
}

/* Least squares takes the other neurons as given, as FORCE does, so it follows only the output's own sensitivity. */
static void carry_sensitivity(Learner *self) {
    int m = self->options.neurons, count = self->count, followed = self->options.method == RTRL ? m : 1;
    for (int i = 0; i < followed; i++) {
        double *next = self->next + i * count, kept = 1 - STEP * LEAK * self->rates[i];
        const double *weights = self->weights + i * self->fan_in;
        for (int k = 0; k < count; k++) next[k] = kept * self->sensitivity[i * count + k];
        for (int j = 0; j < followed; j++) {
            if (weights[j] == 0 || !self->reached[j]) continue;
            add_scaled(next, self->slopes[i] * weights[j], self->sensitivity + j * count, count);
            self->reached[i] = 1;
        }
        if (i < self->options.rows) add_scaled(next + i * self->fan_in, self->slopes[i], self->xi, self->fan_in);
    }
    double *old = self->sensitivity;
    self->sensitivity = self->next;
    self->next = old;
}

static void move(Learner *self, double input, int learning) {
    int m = self->options.neurons;
    memcpy(self->xi, self->y, m * sizeof(double));
    self->xi[m] = 1;
    self->xi[m + 1] = input;
    for (int i = 0; i < m; i++) self->slopes[i] = dot(self->weights + i * self->fan_in, self->xi, self->fan_in);
    for (int i = 0; i < m; i++) {
        double activation = tanh(self->slopes[i]), step = STEP * self->rates[i];
        self->y[i] += step * (activation - LEAK * self->y[i]);
        self->slopes[i] = step * (1 - activation * activation + (i < self->options.rows ? self->options.flat_spot : 0));
    }
    if (!learning) return;
    if (self->options.method != BPTT) {
        carry_sensitivity(self);
        return;
    }
    memcpy(self->past_xi + self->remembered * self->fan_in, self->xi, self->fan_in * sizeof(double));
    memcpy(self->past_slopes + self->remembered * m, self->slopes, m * sizeof(double));
    self->past_errors[self->remembered++] = 0;
}

static void adam(Learner *self, double share_left) {
    self->updates++;
    double rate = self->options.rate * share_left / (1 - pow(0.9, self->updates));
    double correction = 1 / (1 - pow(0.999, self->updates));
    for (int k = 0; k < self->count; k++) {
        double gradient = self->gradient[k] * self->learns[k];
        self->mean[k] = 0.9 * self->mean[k] + 0.1 * gradient;
        self->square[k] = 0.999 * self->square[k] + 0.001 * gradient * gradient;
        self->weights[k] -= rate * self->mean[k] / (sqrt(self->square[k] * correction) + 1e-8);
    }
}

static void least_squares(Learner *self, double error) {
    int n = self->count;
    for (int i = 0; i < n; i++) self->gain[i] = dot(self->inverse + i * n, self->sensitivity, n);
    double shrink = 1 / (1 + dot(self->gain, self->sensitivity, n));
    for (int i = 0; i < n; i++) add_scaled(self->inverse + i * n, -shrink * self->gain[i], self->gain, n);
    add_scaled(self->weights, -self->options.rate * shrink * error, self->gain, n);
}

static void propagate_back(Learner *self) {
    int m = self->options.neurons;
    memset(self->gradient, 0, self->count * sizeof(double));
    memset(self->adjoint, 0, m * sizeof(double));
    while (self->remembered > 0) {
        int step = --self->remembered;
        self->adjoint[0] += self->past_errors[step];
        for (int i = 0; i < m; i++) {
            self->pull[i] = self->past_slopes[step * m + i] * self->adjoint[i];
            self->adjoint[i] *= 1 - STEP * LEAK * self->rates[i];
        }
        for (int i = 0; i < m; i++) add_scaled(self->adjoint, self->pull[i], self->weights + i * self->fan_in, m);
        for (int i = 0; i < self->options.rows; i++) {
            add_scaled(self->gradient + i * self->fan_in, self->pull[i], self->past_xi + step * self->fan_in, self->fan_in);
        }
    }
}

static void learn(Learner *self, double error, double share_left) {
    if (self->options.method == LEAST_SQUARES) {
        least_squares(self, error);
    } else if (self->options.method == RTRL) {
        for (int k = 0; k < self->count; k++) self->gradient[k] = error * self->sensitivity[k];
        adam(self, share_left);
    } else if (self->remembered > 0) {
        self->past_errors[self->remembered - 1] = error;
        if (self->remembered < self->options.window) return;
        propagate_back(self);
        adam(self, share_left);
    }
}

static double *take(double **memory, size_t count) {
    *memory += count;
    return *memory - count;
}

/* Learns from the first `seen` targets, and writes the output of every row. `learns` is 1 for each weight that may move. */
void run(const Options *options, double *weights, const double *rates, const double *learns, const double *inputs,
         const double *targets, int seen, int length, double *outputs) {
    size_t m = options->neurons, fan_in = m + 2, count = options->rows * fan_in, past = options->window + options->substeps;
    size_t order = options->method == LEAST_SQUARES ? count : 0;
    double *block = calloc(5 * m + fan_in + (2 * m + 4) * count + order * order + past * (fan_in + m + 1), sizeof(double));
    double *memory = block;
    Learner self = {.options = *options, .fan_in = fan_in, .count = count, .weights = weights, .rates = rates, .learns = learns};
    self.y = take(&memory, m);
    self.xi = take(&memory, fan_in);
    self.slopes = take(&memory, m);
    self.reached = (char *)take(&memory, m);
    self.sensitivity = take(&memory, m * count);
    self.next = take(&memory, m * count);
    self.inverse = take(&memory, order * order);
    self.gain = take(&memory, count);
    self.gradient = take(&memory, count);
    self.mean = take(&memory, count);
    self.square = take(&memory, count);
    self.past_xi = take(&memory, past * fan_in);
    self.past_slopes = take(&memory, past * m);
    self.past_errors = take(&memory, past);
    self.adjoint = take(&memory, m);
    self.pull = take(&memory, m);
    memset(self.reached, 1, options->rows);
    for (size_t i = 0; i < order; i++) self.inverse[i * (order + 1)] = learns[i] / options->prior;
    for (int row = 0; row < length; row++) {
        if (options->direct || row > 0) {
            for (int k = 0; k < options->substeps; k++) move(&self, inputs[options->direct ? row : row - 1], row < seen);
        }
        outputs[row] = self.y[0];
        if (row < seen) learn(&self, self.y[0] - targets[row], 1 - (double)row / seen);
    }
    free(block);
}
