/* ---- Whether a sensor has gone quiet. A slow one has gaps too, so each is held to its own ---- */

static real silence_limit(const real *silence) { return at_least(R(SILENCE_GAPS) * silence[1], R(SILENCE_LEAST_STEPS)); }

/* Until it has been read, a sensor may be a slow one. */
static void begin_silence(real *silence) { silence[0] = 0, silence[1] = R(SILENCE_LEAST_STEPS); }

static void hear(real *silence) {
    silence[1] = at_least(R(SILENCE_FADING) * silence[1], at_most(silence[0], silence_limit(silence))), silence[0] = 0;
}
