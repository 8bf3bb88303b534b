/* Whether more stresses lie at a frame's extreme than rounded peaks would put there (frames.py). */

/* _DEEPEST, _SHALLOWEST and _NEAR_THE_RECORD in frames.py. Depths are range / 2^n. */
enum { DEEPEST = 2, SHALLOWEST = 12 };
static const double NEAR_THE_RECORD = 1. / 128;

/* Keeps the depths below `limit`, and says how many. */
INLINE size_t keep_shallow(double *depths, size_t count, double limit)
{
    fill(depths + count, LANES, INFINITY);
    size_t kept = 0;
    for (size_t i = 0; i < count; i += LANES)
        kept += compress(depths + kept, load(depths + i), above(all(limit), load(depths + i)));
    return kept;
}

/* `side` is 1 for the highest stress, and -1 for the lowest. */
STAGE double crowding(double *stresses, size_t count, const Frame *frame, double side)
{
    const double extreme = side > 0 ? frame->high : frame->low;
    double depths[FRAME_SAMPLES + 2 * LANES], limit = (frame->high - frame->low) / (1 << DEEPEST);
    fill(stresses + count, LANES, side > 0 ? frame->low : frame->high);
    size_t kept = 0, within[SHALLOWEST + 1];
    for (size_t i = 0; i < count; i += LANES) {
        Lanes depth = magnitude(load(stresses + i) - extreme);
        kept += compress(depths + kept, depth, above(all(limit), depth));
    }

    size_t most = 0;
    for (int n = DEEPEST; n <= SHALLOWEST && kept > 2 && limit > frame->least_step / 2; n++) {
        within[n] = kept;
        size_t octaves = 0;
        for (int deeper = DEEPEST; deeper < n; deeper++)
            octaves += 5 * within[deeper] <= 8 * kept;
        size_t score = octaves < 3 ? 0 : (octaves - 1) * (kept < 10 ? kept - 1 : 9);
        most = score > most ? score : most;
        kept = keep_shallow(depths, kept, limit /= 2);
    }
    return (double)most;
}

/* Whether an extreme is near the recent record, which it then raises or lets sink. */
INLINE bool is_near_the_record(double *record, double extreme, double range, double sinking)
{
    double shortfall = *record - extreme;
    *record = shortfall > 0 ? *record - sinking * shortfall : extreme;
    return shortfall <= NEAR_THE_RECORD * range;
}

INLINE void measure_crowding(Lead *lead, double *stresses, size_t count, Frame *frame)
{
    double range = frame->high - frame->low;
    if (range == 0)
        return;
    if (is_near_the_record(&lead->deepest, -frame->low, range, lead->sinking))
        frame->crowding_low = crowding(stresses, count, frame, -1);
    if (is_near_the_record(&lead->highest, frame->high, range, lead->sinking))
        frame->crowding_high = crowding(stresses, count, frame, 1);
}
