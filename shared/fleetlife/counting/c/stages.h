/* Joins the three stages into the function SCAN. Included once by each path. */

enum {
    /* Turning points are gathered until there are this many. */
    POINT_BATCH = 4096,
    MAX_POINTS = POINT_BATCH + FRAME_SAMPLES,
    /* Cycles are tallied this many at a time. */
    CYCLE_BATCH = 1024,
    MAX_CYCLES = CYCLE_BATCH + MAX_POINTS / 2,
    /* Each array has room for whole words to be read and written past its end. */
    SLACK = 2 * WORD,
    SLOTS = 8192,
};

typedef struct {
    Settings settings;
    Result *result;

    /* The last two distinct stresses; whether the second is a turning point is not yet known. */
    double held[2];
    size_t held_count, point_count, cycle_count;
    /* Whether the last frame was plain, so that the next is worth trying as one. */
    bool expects_plain;
    double power_sums[SERIES_TERMS];

    /* A frame's stresses start at FIRST, after the two that came before. */
    _Alignas(64) double stresses[FRAME_SAMPLES + SLACK];
    _Alignas(64) double distinct[FRAME_SAMPLES + SLACK];
    _Alignas(64) double points[MAX_POINTS + SLACK];
    _Alignas(64) double kept[MAX_POINTS + SLACK];
    /* The two turning points of each cycle, side by side. */
    _Alignas(64) double closed[2 * MAX_CYCLES + SLACK];

    /* The spectrum's cells, in a cache with one slot for each key. */
    _Alignas(64) uint64_t keys[SLOTS];
    _Alignas(64) double cells[SLOTS][4];
} Work;

enum { FIRST = 8 };

#include "frames.h"
#include "tally.h"
#include "closing.h"
#include "direct.h"

TARGET void SCAN(const double *readings, size_t count, const Settings *settings, Result *result)
{
    /* Not aligned_alloc: in glibc its offcuts break up the heap, which then grows by many MB. */
    char *memory = malloc(sizeof(Work) + _Alignof(Work));
    if (memory == NULL) {
        result->out_of_memory = true;
        return;
    }
    Work *work = (Work *)(memory + -(uintptr_t)memory % _Alignof(Work));
    memset(work, 0, offsetof(Work, cells));
    work->settings = *settings;
    work->result = result;
    memcpy(work->stresses + FIRST - 2, settings->lead, sizeof settings->lead);

    for (size_t start = 0; start < count; start += FRAME_SAMPLES) {
        size_t left = count - start;
        Frame frame = take_frame(work, readings + start, left);
        append(result, FRAMES, &frame, sizeof frame / sizeof(double));
        if (work->point_count >= POINT_BATCH)
            close_points(work);
    }
    if (work->held_count == 2)
        work->points[work->point_count++] = work->held[1];
    close_points(work);
    tally_cycles(work);

    for (size_t slot = 0; slot < SLOTS; slot++)
        if (work->keys[slot] != NO_KEY)
            write_cell(work, slot);
    append(result, LEAD, work->stresses + FIRST - 2, 2);
    append(result, POWER_SUMS, work->power_sums, SERIES_TERMS);
    free(memory);
}
