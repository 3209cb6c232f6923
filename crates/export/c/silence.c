/* ---- Whether a sensor has gone quiet. A slow one has gaps too, so each is held to its own ---- */

/* A sensor is silent after five times its usual gap, and no fewer than 20 steps. */
static real silence_limit(const real *silence) { return at_least(5 * silence[1], 20); }

/* Until it has been read, a sensor may be a slow one. */
static void begin_silences(name *c) {
    for (int i = 0; i < NAME_OUTPUTS; i++) c->silences[i][0] = 0, c->silences[i][1] = 20;
}

/* Gives the status. */
static int watch_silence(real *silence, int has_reading) {
    if (has_reading) silence[1] = at_least(R(0.9) * silence[1], at_most(silence[0], silence_limit(silence))), silence[0] = 0;
    return silence[0] > silence_limit(silence) ? NAME_SILENT : 0;
}
