enum { FIRST_OUTPUT = NAME_STATES, FIRST_PARAMETER = FIRST_OUTPUT + NAME_OUTPUTS, TIME = FIRST_PARAMETER + NAME_PARAMETERS };
enum { FIRST_APPLIED = TIME + 1, VALUES = FIRST_APPLIED + NAME_CONTROLS, SEEN = NAME_OUTPUTS ? NAME_OUTPUTS : NAME_STATES };

/* A large controller would not fit on the stack. */
static name controller;

/* Gives the controller the recorded steps, and compares its controls with those recorded. */
static int replay(void) {
    int steps = (int)(sizeof RECORDED / sizeof RECORDED[0]), count = 0;
    double sum = 0, worst = 0;
    name_real controls[NAME_CONTROLS];
    name_init(&controller);
    for (int i = 0; i < NAME_PARAMETERS; i++) {
        if (IS_TOLD[i]) name_set_parameter(&controller, i, TOLD[i]);
    }
    for (int step = 0; step < steps; step++) {
        name_step(&controller, RECORDED[step], controls);
        for (int j = 0; j < NAME_CONTROLS; j++, count++) {
            double apart = fabs((double)(controls[j] - RECORDED[step][SEEN + j])) / (double)CONTROL_SIZE[j];
            sum += apart, worst = apart > worst ? apart : worst;
        }
        name_set_controls(&controller, RECORDED[step] + SEEN);
    }
    int has_passed = sum / count <= 0.005;
    /* Small boards often print no floats. */
    printf("%s: over %d steps the controls differ by %ld millionths of their size in the mean, and by %ld at worst\n",
           has_passed ? "passed" : "FAILED", steps, (long)fmin(1e6 * sum / count, 2e9), (long)fmin(1e6 * worst, 2e9));
    return !has_passed;
}
