/* The controller behind two pipes, for its validation. Each request is a frame of doubles, and so is each answer. */

#include "controller.h"

#include <stdio.h>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

enum { VALUES = NAME_STATES + NAME_OUTPUTS };

static name controller;

/* A request says whether it has readings. Then come the states, the readings, and the parameters, with NaN for those not told. */
int main(void) {
    double request[1 + VALUES + NAME_PARAMETERS], answer[1 + NAME_CONTROLS];
    name_real values[VALUES], controls[NAME_CONTROLS];
#ifdef _WIN32
    _setmode(0, _O_BINARY), _setmode(1, _O_BINARY);
#endif
    name_init(&controller);
#ifdef AS_AFTER_A_NEW_TABLE
    controller.solver.is_renewed = 1;
#endif
    while (fread(request, sizeof request, 1, stdin) == 1) {
        for (int i = 0; i < VALUES; i++) values[i] = (name_real)request[1 + i];
        for (int i = 0; i < NAME_PARAMETERS; i++) name_set_parameter(&controller, i, (name_real)request[1 + VALUES + i]);
        answer[0] = request[0] ? name_step(&controller, values + NAME_STATES, controls) : name_step_from_state(&controller, values, controls);
        for (int j = 0; j < NAME_CONTROLS; j++) answer[1 + j] = controls[j];
        if (fwrite(answer, sizeof answer, 1, stdout) != 1 || fflush(stdout) != 0) return 1;
    }
    return 0;
}
