/* ---- Whether a sensor has gone quiet. A slow one has gaps too, so each is held to its own ---- */

static real silence_limit(const real *silence) { return at_least(R(SILENCE_GAPS) * silence[1], R(SILENCE_LEAST_STEPS)); }

/* Until it has been read, a sensor may be a slow one. */
static void begin_silences(name_filter *f) {
    for (int i = 0; i < NAME_OUTPUTS; i++) f->silences[i][0] = 0, f->silences[i][1] = R(SILENCE_LEAST_STEPS);
}

/* Gives the status. */
static int watch_silence(real *silence, int has_reading) {
    if (has_reading) silence[1] = at_least(R(SILENCE_FADING) * silence[1], at_most(silence[0], silence_limit(silence))), silence[0] = 0;
    return silence[0] > silence_limit(silence) ? NAME_SILENT : 0;
}
