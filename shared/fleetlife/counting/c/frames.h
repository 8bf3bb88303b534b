/* Stage 1: readings to stresses, the figures of their frame (frames.py), and turning points. */

/* _ABRUPT in frames.py. */
static const double ABRUPT = 8;

/* Far enough ahead that the end of the next frame is there when it is asked for. */
enum { PREFETCH_BYTES = 10240 };

static const size_t REPEATS = SIZE_MAX;

/* Writes the stresses of the valid readings side by side, and says how many there are. */
STAGE size_t convert(const Settings *settings, const double *readings, size_t count,
                     double *restrict stresses)
{
    const Lanes low = all(settings->low), high = all(settings->high);
    double whole_vectors[FRAME_SAMPLES] = {0};
    memcpy(whole_vectors, readings, count * sizeof *readings);
    size_t kept = 0;
    for (size_t i = 0; i < count; i += LANES) {
        Lanes reading = load(whole_vectors + i);
        Bits valid = at_least(reading, low) & at_least(high, reading) & within(count - i);
        kept += compress(stresses + kept, reading * settings->scale + settings->offset, valid);
    }
    return kept;
}

/* Writes `values * scale + offset` as the frame's stresses, and gives the frame without its
 * extremes and clipping. Says whether a stress equals the one before; unless one does, `turns`
 * has a bit for each stress that follows a turning point. The last value must fill its word. */
STAGE bool sweep(const double *values, size_t count, double scale, double offset, double *stresses,
                 uint64_t *turns, Frame *frame)
{
    /* Sums are taken about the last stress, so its repeats add nothing. */
    const Lanes pivot = all(values[count - 1]) * scale + offset, zero = {0};
    Lanes sum = zero, squares = zero, square_steps = zero;
    Lanes sharpest_turn = zero, gentlest_turn = all(INFINITY);
    Lanes stress = all(stresses[-1]), step = all(stresses[-1] - stresses[-2]);

    for (size_t start = 0; start < count; start += WORD) {
        uint64_t word = 0;
#pragma GCC unroll 8
        for (size_t i = 0; i < WORD; i += LANES) {
            if (i % 8 == 0)
                __builtin_prefetch((void *)((uintptr_t)(values + start + i) + PREFETCH_BYTES));
            Lanes earlier_stress = stress, earlier_step = step;
            stress = load(values + start + i) * scale + offset;
            store(stresses + start + i, stress);

            step = stress - one_back(earlier_stress, stress);
            Lanes turn = step * one_back(earlier_step, step), centred = stress - pivot;
            word = push_bits(word, negative(turn));
            sharpest_turn = least(sharpest_turn, turn);
            gentlest_turn = least(gentlest_turn, magnitude(turn));
            sum += centred;
            squares += centred * centred;
            square_steps += step * step;
        }
        turns[start / WORD] = word;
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
    return least_of(gentlest_turn) == 0;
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

/* Measures a frame. If no stress repeats, its turning points are written, but not yet counted,
 * after those that are there, and their number is given; otherwise REPEATS. */
STAGE size_t measure(Work *work, const double *values, size_t count, double scale, double offset,
                     Frame *frame)
{
    double *stresses = work->stresses + FIRST, *points = work->points + work->point_count;
    uint64_t turns[FRAME_SAMPLES / WORD];
    if (sweep(values, count, scale, offset, stresses, turns, frame)) {
        find_extremes(stresses, count, stresses[0], stresses[count - 1], frame);
        return REPEATS;
    }
    size_t found = 0;
    for (size_t start = 0; start < count; start += WORD)
        found += compress_word(points + found, stresses + start - 1, turns[start / WORD]);
    /* The first turning point may be the last stress of the frame before. */
    size_t earlier = turns[0] & 1;
    find_extremes(points + earlier, found - earlier, stresses[0], stresses[count - 1], frame);
    return found;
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
        Bits starts = above(magnitude(level - load(stresses + i - 1)), abrupt)
                      & at_least(zero, unrest) & within(count - 2 - i);
        for (; starts != 0; starts &= starts - 1) {
            double stress = stresses[i + (size_t)__builtin_ctz(starts)];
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

/* The held stresses, then those of the frame that differ from the one before. */
STAGE size_t drop_repeats(Work *work, const double *stresses, size_t count)
{
    size_t length = work->held_count;
    memcpy(work->distinct, work->held, sizeof work->held);
    if (length == 0) {
        /* The first sample is a turning point, whatever follows. */
        work->points[work->point_count++] = work->distinct[length++] = *stresses++;
        count--;
    }
    for (size_t i = 0; i < count; i += LANES) {
        Lanes stress = load(stresses + i), before = load(stresses + i - 1);
        Bits differs = (above(stress, before) | above(before, stress)) & within(count - i);
        length += compress(work->distinct + length, stress, differs);
    }
    return length;
}

/* Takes one frame from the `left` readings that there still are. */
INLINE Frame take_frame(Work *work, const double *readings, size_t left)
{
    const Settings *settings = &work->settings;
    double *stresses = work->stresses + FIRST;
    size_t count = left < FRAME_SAMPLES ? left : FRAME_SAMPLES;
    Frame frame = {0};
    size_t found = 0;

    if (count == FRAME_SAMPLES && !isnan(stresses[-1]))
        found = measure(work, readings, count, settings->scale, settings->offset, &frame);
    if (frame.samples == 0 || !is_valid(&frame, settings)) {
        count = convert(settings, readings, count, stresses);
        if (count == 0)
            return (Frame){0};
        if (isnan(stresses[-1]))
            stresses[-2] = stresses[-1] = stresses[0];
        fill(stresses + count, WORD, stresses[count - 1]);
        found = measure(work, stresses, count, 1, 0, &frame);
    }
    if (found == REPEATS && frame.low < frame.high)
        find_clipping(stresses, count, &frame);

    if (found == REPEATS || work->held_count < 2) {
        size_t changing = frame.low == frame.high ? 1 : count;
        take_turning_points(work, work->distinct, drop_repeats(work, stresses, changing));
    } else {
        work->point_count += found;
        memcpy(work->held, stresses + count - 2, sizeof work->held);
    }
    memmove(stresses - 2, stresses + count - 2, 2 * sizeof *stresses);
    return frame;
}
