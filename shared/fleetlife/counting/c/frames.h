/* Stage 1: readings to stresses, the figures of their frame (frames.py), and turning points.
 *
 * A plain frame, whose readings are all valid and each differ from the last, takes one pass.
 * Any other takes three: one to drop invalid readings, one for repeats, one for turning points.
 */

/* _ABRUPT, _LONG_PLATEAU and _STEADY_STEPS in frames.py. */
static const double ABRUPT = 8;
enum { LONG_PLATEAU = 16, STEADY_STEPS = 4 };

/* Far enough ahead that the end of the next frame is there when it is asked for. */
enum { PREFETCH_BYTES = 10240, CACHE_LINE = 8 };

INLINE void prefetch_ahead(const double *readings)
{
    __builtin_prefetch((void *)((uintptr_t)readings + PREFETCH_BYTES));
}

/* Writes the stresses of the valid readings side by side, and says how many there are. */
STAGE size_t convert(const Settings *settings, const double *readings, size_t count,
                     double *restrict stresses)
{
    const double low = settings->low, high = settings->high;
    const double scale = settings->scale, offset = settings->offset;
    size_t i = 0, kept = 0;
    for (; i + CACHE_LINE <= count; i += CACHE_LINE) {
        prefetch_ahead(readings + i);
        for (size_t lane = 0; lane < CACHE_LINE; lane += LANES) {
            Lanes reading = load(readings + i + lane);
            Bits valid = at_least(reading, all(low)) & at_least(all(high), reading);
            kept += compress(stresses + kept, reading * scale + offset, valid);
        }
    }
    for (; i < count; i++)
        if (readings[i] >= low && readings[i] <= high)
            stresses[kept++] = (all(readings[i]) * scale + offset)[0];
    return kept;
}

typedef enum { TURNING_POINTS, CHANGES } Wanted;
static const size_t REPEATS = SIZE_MAX;

/* Measures `values * scale + offset` as a frame, but for its extremes and clipping. Writes the
 * wanted stresses to `found`, and says how many: those that differ from the one before, or the
 * turning points. These cannot be told where a stress repeats, and the answer is then REPEATS.
 * The last value must fill its cache line. */
INLINE size_t sweep(const double *values, size_t count, double scale, double offset,
                    const double lead[2], Wanted wanted, double *found, Frame *frame)
{
    /* Sums are taken about the last stress, so its repeats add nothing. */
    const Lanes pivot = all(values[count - 1]) * scale + offset, zero = {0};
    Lanes sum = zero, squares = zero, square_steps = zero;
    Lanes sharpest_turn = zero, gentlest_turn = all(INFINITY);
    Lanes stress = all(lead[1]), step = all(lead[1] - lead[0]);
    size_t length = 0;

    for (size_t i = 0; i < count; i += CACHE_LINE) {
        if (wanted == TURNING_POINTS)
            prefetch_ahead(values + i);
        for (size_t lane = 0; lane < CACHE_LINE; lane += LANES) {
            Lanes earlier_stress = stress, earlier_step = step;
            stress = load(values + i + lane) * scale + offset;
            Lanes before = one_back(earlier_stress, stress), centred = stress - pivot;
            step = stress - before;
            Lanes turn = step * one_back(earlier_step, step);
            if (wanted == TURNING_POINTS) {
                length += compress(found + length, before, negative(turn));
                gentlest_turn = least(gentlest_turn, magnitude(turn));
            } else {
                length += compress(found + length, stress, above(magnitude(step), zero));
            }
            sharpest_turn = least(sharpest_turn, turn);
            sum += centred;
            squares += centred * centred;
            square_steps += step * step;
        }
    }

    double samples = (double)count, shift = sum_of(sum) / samples;
    double variance = sum_of(squares) / samples - shift * shift;
    *frame = (Frame){
        .samples = samples,
        .mean = pivot[0] + shift,
        .variance = variance > 0 ? variance : 0,
        .mean_square_step = sum_of(square_steps) / samples,
        .lone_jump = sqrt(-least_of(sharpest_turn)),
    };
    return least_of(gentlest_turn) == 0 ? REPEATS : length;
}

/* Of these values, and of the frame's first and last stress. Overwrites what follows them. */
INLINE void find_extremes(double *values, size_t count, double first, double last, Frame *frame)
{
    fill(values + count, 2 * LANES, last);
    Lanes low[] = {all(first), all(last)}, high[] = {all(first), all(last)};
    for (size_t i = 0; i < count; i += 2 * LANES) {
        for (size_t half = 0; half < 2; half++) {
            low[half] = least(low[half], load(values + i + half * LANES));
            high[half] = greatest(high[half], load(values + i + half * LANES));
        }
    }
    frame->low = least_of(least(low[0], low[1]));
    frame->high = greatest_of(greatest(high[0], high[1]));
}

/* Whether a frame that was measured without a look at its readings can only have had valid ones. */
INLINE bool is_valid(const Frame *frame, const Settings *settings)
{
    double one_end = (all(settings->low) * settings->scale + settings->offset)[0];
    double other_end = (all(settings->high) * settings->scale + settings->offset)[0];
    double low = one_end < other_end ? one_end : other_end;
    double high = one_end < other_end ? other_end : one_end;
    return settings->low < settings->high && isfinite(frame->mean) && frame->low > low
           && frame->high < high;
}

/* Whether a long plateau starts here, and the signal ran into it without slowing. */
INLINE bool is_steadily_reached(const double *stresses, size_t count, size_t start)
{
    if (start < STEADY_STEPS || start + LONG_PLATEAU > count)
        return false;
    int direction = 0;
    for (size_t i = start - STEADY_STEPS; i < start; i++)
        direction += (stresses[i + 1] > stresses[i]) - (stresses[i + 1] < stresses[i]);
    bool holds = abs(direction) == STEADY_STEPS;
    for (size_t i = 1; holds && i < LONG_PLATEAU; i++)
        holds = stresses[start + i] == stresses[start];
    return holds;
}

/* Counts the plateaus of three that were reached abruptly, if all of them are at the extremes. */
STAGE void find_clipping(const double *stresses, size_t count, Frame *frame)
{
    const Lanes zero = {0};
    Lanes least_step = all(INFINITY);
    for (size_t i = 0; i < count; i += LANES) {
        Lanes step = magnitude(load(stresses + i) - load(stresses + i - 1));
        least_step = least(least_step, choose((Words)(step > zero), step, all(INFINITY)));
    }

    const Lanes abrupt = all(ABRUPT * least_of(least_step));
    double at_low = 0, at_high = 0;
    for (size_t i = 0; i + 2 < count; i += LANES) {
        Lanes level = load(stresses + i);
        Lanes unrest = magnitude(load(stresses + i + 1) - level)
                       + magnitude(load(stresses + i + 2) - level);
        Lanes step = magnitude(level - load(stresses + i - 1));
        Bits at_extreme = at_least(all(frame->low), level) | at_least(level, all(frame->high));
        Bits sudden = above(step, abrupt);
        Bits starts = (sudden | (at_extreme & above(step, zero))) & at_least(zero, unrest)
                      & within(count - 2 - i);
        for (; starts != 0; starts &= starts - 1) {
            size_t lane = (size_t)__builtin_ctz(starts);
            if (!(sudden >> lane & 1) && !is_steadily_reached(stresses, count, i + lane))
                continue;
            double stress = stresses[i + lane];
            if (stress != frame->low && stress != frame->high)
                return;
            at_low += stress == frame->low;
            at_high += stress == frame->high;
        }
    }
    frame->clipped_low = at_low;
    frame->clipped_high = at_high;
}

/* Takes the turning points among values[1] to values[count - 2], no two neighbours equal. */
STAGE void take_turning_points(Work *work, const double *values, size_t count)
{
    double *points = work->points + work->point_count;
    size_t i = 1;
    for (; i + LANES < count; i += LANES) {
        Lanes middle = load(values + i);
        Bits turns = above(middle, load(values + i - 1)) ^ above(load(values + i + 1), middle);
        points += compress(points, middle, turns);
    }
    for (; i + 1 < count; i++) {
        *points = values[i];
        points += (values[i] > values[i - 1]) != (values[i + 1] > values[i]);
    }
    work->point_count = (size_t)(points - work->points);
    work->held_count = count < 2 ? count : 2;
    memcpy(work->held, values + count - work->held_count, work->held_count * sizeof *values);
}

/* Takes a whole frame if it is plain, and says whether it was. */
STAGE bool take_plain_frame(Work *work, const double *readings, Frame *frame)
{
    const double scale = work->settings.scale, offset = work->settings.offset;
    double *lead = work->stresses + FIRST - 2, *points = work->points + work->point_count;
    size_t found =
        sweep(readings, FRAME_SAMPLES, scale, offset, lead, TURNING_POINTS, points, frame);
    if (found == REPEATS)
        return false;

    double first = (load(readings) * scale + offset)[0];
    Lanes end = load(readings + FRAME_SAMPLES - LANES) * scale + offset;
    /* The first turning point may be the last stress of the frame before. */
    size_t earlier = found > 0 && (lead[1] > lead[0]) != (first > lead[1]);
    find_extremes(points + earlier, found - earlier, first, end[LANES - 1], frame);
    if (!is_valid(frame, &work->settings))
        return false;

    work->point_count += found;
    work->held[0] = lead[0] = end[LANES - 2];
    work->held[1] = lead[1] = end[LANES - 1];
    return true;
}

STAGE Frame take_any_frame(Work *work, const double *readings, size_t count)
{
    double *stresses = work->stresses + FIRST, *lead = stresses - 2;
    Frame frame = {0};
    count = convert(&work->settings, readings, count, stresses);
    if (count == 0)
        return frame;
    if (isnan(lead[1]))
        lead[0] = lead[1] = stresses[0];
    if (work->held_count == 0) {
        /* The first sample is a turning point, whatever follows. */
        work->points[work->point_count++] = work->held[0] = stresses[0];
        work->held_count = stresses[0] == lead[1];
    }

    double last = stresses[count - 1], *changes = work->distinct + work->held_count;
    fill(stresses + count, CACHE_LINE + LANES, last);
    memcpy(work->distinct, work->held, sizeof work->held);
    size_t changed = sweep(stresses, count, 1, 0, lead, CHANGES, changes, &frame);
    find_extremes(changes, changed, stresses[0], last, &frame);
    if (changed < count && frame.low < frame.high)
        find_clipping(stresses, count, &frame);
    take_turning_points(work, work->distinct, work->held_count + changed);

    work->expects_plain = changed == FRAME_SAMPLES && work->held_count == 2;
    memmove(lead, stresses + count - 2, 2 * sizeof *stresses);
    return frame;
}

/* Takes one frame from the `left` readings that there still are. */
INLINE Frame take_frame(Work *work, const double *readings, size_t left)
{
    Frame frame;
    if (left >= FRAME_SAMPLES && work->expects_plain && take_plain_frame(work, readings, &frame))
        return frame;
    return take_any_frame(work, readings, left < FRAME_SAMPLES ? left : FRAME_SAMPLES);
}
