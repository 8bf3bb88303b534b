/* Stage 1: readings to stresses, the figures of their frame (frames.py), and turning points. */

/* _ABRUPT in frames.py. */
static const double ABRUPT = 8;

/* Writes the stresses of the valid readings side by side, and says how many there are. */
STAGE size_t convert(const Settings *settings, const double *readings, size_t count,
                     double *restrict stresses)
{
    const Lanes scale = all(settings->scale), offset = all(settings->offset);
    const Lanes low = all(settings->low), high = all(settings->high);

    if (count == FRAME_SAMPLES) {
        Words valid = ~(Words){0};
        for (size_t i = 0; i < FRAME_SAMPLES; i += LANES) {
            Lanes reading = load(readings + i);
            valid &= (Words)(reading >= low) & (Words)(reading <= high);
            store(stresses + i, reading * scale + offset);
        }
        if (above(choose(valid, all(1), all(0)), all(0)) == ALL_LANES)
            return count;
    }

    /* The same vector arithmetic, so that equal readings always give equal stresses. */
    memcpy(stresses, readings, count * sizeof *readings);
    double rest[FRAME_SAMPLES + LANES];
    size_t kept = 0;
    for (size_t i = 0; i < count; i += LANES) {
        Lanes reading = load(stresses + i);
        Bits valid = at_least(reading, low) & at_least(high, reading) & within(count - i);
        kept += compress(rest + kept, reading * scale + offset, valid);
    }
    memcpy(stresses, rest, kept * sizeof *rest);
    return kept;
}

/* Fills in all of a frame but its clipping, and gives the size of its smallest step. */
STAGE double measure(const double *stresses, size_t count, const double *upcoming, Frame *frame)
{
    /* Sums are taken about the last stress, so its copies after the end add nothing. */
    const Lanes pivot = all(stresses[count - 1]);
    Lanes sum = {0}, squares = {0}, square_steps = {0}, lone_jump = {0};
    Lanes low = pivot, high = pivot, least_square_step = all(INFINITY);

    for (size_t i = 0; i < count; i += LANES) {
        /* This loop is bound by arithmetic, so the next frame's readings arrive for free. */
        __builtin_prefetch(upcoming + i);
        Lanes first = load(stresses + i - 2), middle = load(stresses + i - 1);
        Lanes last = load(stresses + i);
        Lanes centred = last - pivot, step = last - middle, square_step = step * step;
        sum += centred;
        squares += centred * centred;
        square_steps += square_step;
        least_square_step = least(least_square_step, square_step);
        low = least(low, last);
        high = greatest(high, last);
        Lanes standing_out = greatest(middle - greatest(first, last), least(first, last) - middle);
        lone_jump = greatest(lone_jump, standing_out);
    }

    double samples = (double)count, shift = sum_of(sum) / samples;
    frame->samples = samples;
    frame->mean = pivot[0] + shift;
    frame->variance = fmax(sum_of(squares) / samples - shift * shift, 0);
    frame->low = least_of(low);
    frame->high = greatest_of(high);
    frame->mean_square_step = sum_of(square_steps) / samples;
    frame->lone_jump = greatest_of(lone_jump);
    return sqrt(least_of(least_square_step));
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
    Frame frame = {0};
    double *stresses = work->stresses + FIRST;
    size_t count = convert(&work->settings, readings, left < FRAME_SAMPLES ? left : FRAME_SAMPLES,
                           stresses);
    if (count == 0)
        return frame;
    if (isnan(stresses[-1]))
        stresses[-2] = stresses[-1] = stresses[0];
    store(stresses + count, all(stresses[count - 1]));

    const double *upcoming = left >= 2 * FRAME_SAMPLES ? readings + FRAME_SAMPLES : stresses;
    bool repeats = measure(stresses, count, upcoming, &frame) == 0;
    if (repeats && frame.low < frame.high)
        find_clipping(stresses, count, &frame);

    if (repeats || work->held_count < 2 || stresses[-2] == stresses[-1])
        take_turning_points(work, work->distinct, drop_repeats(work, stresses, count));
    else
        take_turning_points(work, stresses - 2, count + 2);

    memmove(stresses - 2, stresses + count - 2, 2 * sizeof *stresses);
    return frame;
}
