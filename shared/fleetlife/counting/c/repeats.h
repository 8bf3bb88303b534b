/* The stresses of a frame that equal the one before, and the holds that they form (frames.py). */

/* SHORTEST_HOLD, _LONG_HOLD and ABRUPT in frames.py. */
enum { SHORTEST_HOLD = 5, LONG_HOLD = 256 };
static const double ABRUPT = 3.5;

/* Sets a bit for each step that is not zero. The last stress must fill its word. */
INLINE void find_moves(const double *stresses, size_t count, uint64_t *moves, Frame *frame)
{
    const Lanes zero = {0};
    Lanes least_step = all(INFINITY), squares = zero;
    for (size_t start = 0; start < count; start += WORD) {
        uint64_t word = 0;
#pragma GCC unroll 8
        for (const double *at = stresses + start; at < stresses + start + WORD; at += LANES) {
            Lanes before = load(at - 1), step = magnitude(load(at) - before);
            word = push_bits(word, above(step, zero));
            least_step = least(least_step, choose((Words)(step > zero), step, all(INFINITY)));
            squares += choose((Words)(before == load(at - 2)), step * step, zero);
        }
        moves[start / WORD] = word;
    }
    frame->least_step = isinf(least_of(least_step)) ? 0 : least_of(least_step);
    frame->release_squares = sum_of(squares);
}

/* Counts repeats and releases, and lists the holds that end in this frame. */
STAGE void measure_repeats(Work *work, double *stresses, size_t count, Frame *frame)
{
    Lead *lead = &work->settings.lead;
    if (frame->low == frame->high && stresses[-1] == frame->low) {
        frame->repeats = (double)count;
        lead->repeats += (double)count;
        return;
    }
    uint64_t moves[FRAME_SAMPLES / WORD];
    fill(stresses + count, WORD, stresses[count - 1]);
    find_moves(stresses, count, moves, frame);

    double last_move = -1 - lead->repeats;
    uint64_t earlier = lead->repeats < WORD ? UINT64_MAX >> (int)lead->repeats : 0;
    int moved = 0, released = 0;
    for (size_t start = 0; start < count; start += WORD) {
        uint64_t word = moves[start / WORD], ends = word & ~(word << 1 | earlier >> (WORD - 1));
        moved += __builtin_popcountll(word);
        released += __builtin_popcountll(ends);
        for (int back = 2; back <= SHORTEST_HOLD; back++)
            ends &= ~(word << back | earlier >> (WORD - back));
        for (; ends != 0; ends &= ends - 1) {
            uint64_t before = word & ((ends & -ends) - 1);
            size_t end = start + (size_t)__builtin_ctzll(ends);
            double from = before ? (double)start + (WORD - 1 - __builtin_clzll(before)) : last_move;
            double repeats = (double)end - from - 1, jump = fabs(stresses[end] - stresses[end - 1]);
            if (jump > ABRUPT * frame->least_step || repeats >= LONG_HOLD)
                append(work->result, HOLDS,
                       (double[]){work->first + (double)end, repeats, stresses[end - 1], jump}, 4);
        }
        if (word != 0)
            last_move = (double)start + (WORD - 1 - __builtin_clzll(word));
        earlier = word;
    }
    frame->repeats = (double)count - moved;
    frame->releases = released;
    if (frame->repeats == 0 && lead->repeats == 0)
        frame->least_step = 0;
    lead->repeats = (double)count - 1 - last_move;
}
