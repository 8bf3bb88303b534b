/* Stage 1: readings to stresses, the figures of their frame (frames.py), and turning points.
 *
 * One sweep does all three. It takes the sign of each step for the signal's direction, so a step of
 * zero may make a false turn and then another back. Such pairs of equal points are dropped after.
 */
#include "crowding.h"
#include "repeats.h"

/* Far enough ahead that the end of the next frame is there when it is asked for. */
enum { PREFETCH_BYTES = 10240, FRAME_BYTES = FRAME_SAMPLES * sizeof(double), CACHE_LINE = 8 };

INLINE void prefetch_ahead(const double *readings)
{
    __builtin_prefetch((void *)((uintptr_t)readings + PREFETCH_BYTES));
}

/* Rounded twice on every path, as NumPy does it: a compiler may fuse the product only with the
 * zero. No stress is -0, since no offset is. */
INLINE Lanes stress_of(Lanes readings, double scale, double offset)
{
    return (readings * scale + 0.0) + offset;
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
            kept += compress(stresses + kept, stress_of(reading, scale, offset), valid);
        }
    }
    for (; i < count; i++)
        if (readings[i] >= low && readings[i] <= high)
            stresses[kept++] = stress_of(all(readings[i]), scale, offset)[0];
    return kept;
}

/* Measures `values * scale + offset` as a frame, but only by its sums and steps, and writes them
 * to work->stresses. Writes each stress after which the direction changes to `found`, and says how
 * many. The last value must fill its cache line, and one more vector must be there to read. */
STAGE size_t sweep(Work *work, const double *values, size_t count, double scale, double offset,
                   double *found, Frame *frame)
{
    double *stresses = work->stresses + FIRST;
    /* Sums are taken about the last stress, so its repeats add nothing. */
    const Lanes pivot = stress_of(all(values[count - 1]), scale, offset), zero = {0};
    Lanes sum = zero, squares = zero, square_steps = zero;
    Lanes step = all(stresses[-1] - stresses[-2]);
    Lanes largest_square = zero, least_square = step * step;
    Bits fell = work->falling;
    /* Reading a vector ahead shortens the chain of results that each round waits for. */
    Lanes next = stress_of(load(values), scale, offset);
    Lanes before_next = one_back(all(stresses[-1]), next);
    size_t length = 0;

    for (size_t line = 0; line < count; line += CACHE_LINE) {
        prefetch_ahead(values + line);
#pragma GCC unroll 4
        for (size_t lane = 0; lane < CACHE_LINE; lane += LANES) {
            const size_t i = line + lane;
            Lanes stress = next, before = before_next;
            next = stress_of(load(values + i + LANES), scale, offset);
            before_next = one_back(stress, next);
            store(stresses + i, stress);

            step = stress - before;
            Bits falls = negative(step), turns = (falls ^ (2 * falls + fell)) & ALL_LANES;
            fell = falls >> (LANES - 1);
            length += compress(found + length, before, turns);
            Lanes square = step * step, centred = stress - pivot;
            least_square = least(least_square, square);
            largest_square = greatest(largest_square, square);
            sum += centred;
            squares += centred * centred;
            square_steps += square;
        }
    }

    double samples = (double)count, shift = sum_of(sum) / samples;
    double variance = sum_of(squares) / samples - shift * shift;
    *frame = (Frame){
        .samples = samples,
        .mean = pivot[0] + shift,
        .variance = variance > 0 ? variance : 0,
        .mean_square_step = sum_of(square_steps) / samples,
        .largest_step = sqrt(greatest_of(largest_square)),
    };
    work->has_repeats = least_of(least_square) == 0;
    return length;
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
    double one_end = stress_of(all(settings->low), settings->scale, settings->offset)[0];
    double other_end = stress_of(all(settings->high), settings->scale, settings->offset)[0];
    double low = one_end < other_end ? one_end : other_end;
    double high = one_end < other_end ? other_end : one_end;
    return settings->low < settings->high && isfinite(frame->mean) && frame->low > low
           && frame->high < high;
}

/* Drops each pair of equal neighbours, and says how many points are left. */
STAGE size_t drop_false_turns(double *points, size_t count)
{
    fill(points + count, 2 * LANES, NAN);
    Lanes some = all(NAN);
    size_t dropped = 0;
    for (size_t i = 0; i < count; i += LANES) {
        Lanes earlier = some;
        some = load(points + i);
        Bits paired = equal(some, one_back(earlier, some)) | equal(some, load(points + i + 1));
        dropped += LANES - compress(points + i - dropped, some, paired ^ ALL_LANES);
    }
    return count - dropped;
}

/* Whether the first point that the sweep found is the last stress of the frame before. */
INLINE bool turns_before_the_frame(const Work *work)
{
    const double *stresses = work->stresses + FIRST;
    return (signbit(stresses[0] - stresses[-1]) != 0) != work->falling;
}

/* Sweeps a frame and finds its extremes. Says how many points it wrote after those gathered. */
INLINE size_t measure(Work *work, const double *values, size_t count, double scale, double offset,
                      Frame *frame)
{
    const double *stresses = work->stresses + FIRST;
    double *points = work->points + work->point_count;
    size_t found = sweep(work, values, count, scale, offset, points, frame);
    size_t earlier = found > 0 && turns_before_the_frame(work);
    find_extremes(points + earlier, found - earlier, stresses[0], stresses[count - 1], frame);
    return found;
}

/* Ends a frame that has been measured: keeps its true turning points, and takes a closer look. */
INLINE void accept(Work *work, size_t found, Frame *frame)
{
    double *stresses = work->stresses + FIRST, *points = work->points + work->point_count;
    size_t count = (size_t)frame->samples;
    if (work->result->lists[RESIDUE].length == 0) {
        /* The first sample is a turning point whatever follows, and what went before is none. */
        append(work->result, RESIDUE, stresses, 1);
        if (turns_before_the_frame(work)) {
            memmove(points, points + 1, --found * sizeof *points);
            work->falling = !work->falling;
        }
    }
    if (work->has_repeats) {
        found = drop_false_turns(points, found);
        /* Where the frame ends on a level, the next will tell whether the signal turned there. */
        found -= found > 0 && points[found - 1] == stresses[count - 1];
        measure_repeats(work, stresses, count, frame);
    }
    measure_crowding(&work->settings.lead, stresses, count, frame);
    work->point_count += found;
    work->falling ^= found % 2;
    memmove(stresses - 2, stresses + count - 2, 2 * sizeof *stresses);
}

/* Whether a whole frame goes on with a hold, as most do while a vehicle is parked. */
STAGE bool holds_on(const Work *work, const double *readings)
{
    const Settings *settings = &work->settings;
    const Lanes first = all(readings[0]);
    if (stress_of(first, settings->scale, settings->offset)[0] != work->stresses[FIRST - 1])
        return false;
    Words differs = {0};
    for (size_t line = 0; line < FRAME_SAMPLES; line += CACHE_LINE) {
        prefetch_ahead(readings + line);
        for (size_t i = line; i < line + CACHE_LINE; i += LANES)
            differs |= (Words)(load(readings + i) != first);
    }
    return negative((Lanes)differs) == 0;
}

/* Takes one frame from the `left` readings that there still are. */
STAGE Frame take_frame(Work *work, const double *readings, size_t left)
{
    const Settings *settings = &work->settings;
    Frame frame = {0};
    if (work->expects_valid && left >= FRAME_SAMPLES + LANES) {
        if (settings->lead.repeats >= LONG_HOLD && holds_on(work, readings)) {
            double level = work->stresses[FIRST - 1];
            work->settings.lead.repeats += FRAME_SAMPLES;
            return (Frame){.samples = FRAME_SAMPLES, .repeats = FRAME_SAMPLES,
                           .mean = level, .low = level, .high = level};
        }
        size_t found =
            measure(work, readings, FRAME_SAMPLES, settings->scale, settings->offset, &frame);
        if (is_valid(&frame, settings)) {
            accept(work, found, &frame);
            return frame;
        }
    }

    double *stresses = work->stresses + FIRST;
    size_t count = left < FRAME_SAMPLES ? left : FRAME_SAMPLES;
    count = convert(settings, readings, count, stresses);
    work->expects_valid = false;
    if (count == 0)
        return (Frame){0};
    if (isnan(stresses[-1]))
        stresses[-2] = stresses[-1] = stresses[0];
    fill(stresses + count, CACHE_LINE + LANES, stresses[count - 1]);
    accept(work, measure(work, stresses, count, 1, 0, &frame), &frame);
    work->expects_valid = count == FRAME_SAMPLES && is_valid(&frame, settings);
    return frame;
}
