/* Joins the three stages into the function SCAN, and brings in DAMAGE. Each path includes it. */

enum {
    /* Turning points are gathered until there are this many. */
    POINT_BATCH = 8192,
    MAX_POINTS = POINT_BATCH + FRAME_SAMPLES,
    /* Cycles are tallied this many at a time. */
    CYCLE_BATCH = 1024,
    MAX_CYCLES = CYCLE_BATCH + MAX_POINTS / 2,
    /* Each array has room for whole words to be read and written past its end. */
    SLACK = 2 * WORD,
    SLOT_BITS = 13,
    SLOTS = 1 << SLOT_BITS,
    TILE_SLOTS = 8192,
};

typedef struct {
    Settings settings;
    Result *result;

    size_t point_count, cycle_count;
    /* The direction of the last step that was not zero. */
    bool falling;
    /* Whether some stress of the frame in hand may equal the one before. */
    bool has_repeats;
    /* Whether all of the last frame was valid, so that the next is worth sweeping unchecked. */
    bool expects_valid;
    /* The address of the first reading that has not been asked for yet. */
    uintptr_t unfetched;
    /* The index of the first reading of the frame in hand. */
    double first;
    double least_base, dwarfing_sum, power_sums[SERIES_TERMS];
    /* At every quantile, some cycle that was handed on has at least this equivalent amplitude. */
    double outgrown;

    /* A frame's stresses start at FIRST, after the two that came before. */
    _Alignas(64) double stresses[FRAME_SAMPLES + SLACK];
    /* The spectrum's cells are in a cache with one slot for each tag. */
    _Alignas(64) uint64_t tags[SLOTS];

    /* These do not start zeroed. */
    _Alignas(64) double cells[SLOTS][4];
    _Alignas(64) double points[MAX_POINTS + SLACK];
    _Alignas(64) double kept[MAX_POINTS + SLACK];
    /* The two turning points of each cycle, side by side. */
    _Alignas(64) double closed[2 * MAX_CYCLES + SLACK];

    /* These start zeroed if there is a table: a cache of its rows, and each row's moments. */
    _Alignas(64) uint32_t tile_rows[TILE_SLOTS];
    double moments[];
} Work;

enum { FIRST = 8 };

#include "powers.h"
#include "frames.h"
#include "tally.h"
#include "closing.h"
#include "direct.h"

/* Takes up the signal where the residue ends. Its last point is not yet known to be a turn. */
static void resume(Work *work)
{
    const double *lead = work->settings.lead.stresses;
    memcpy(work->stresses + FIRST - 2, lead, 2 * sizeof *lead);
    List *residue = &work->result->lists[RESIDUE];
    if (residue->length > 1)
        lead = residue->items + --residue->length - 1;
    work->falling = lead[1] < lead[0];
}

TARGET void SCAN(const double *readings, size_t count, const Settings *settings, Result *result)
{
    size_t frames = (count + FRAME_SAMPLES - 1) / FRAME_SAMPLES;
    const Tiling *tiling = &settings->table.tiling;
    size_t moment_bytes = (size_t)tiling->rows * moments_per_tile(tiling) * sizeof(double);
    /* Not aligned_alloc: in glibc its offcuts break up the heap, which then grows by many MB. */
    char *memory = malloc(sizeof(Work) + moment_bytes + _Alignof(Work));
    if (memory == NULL || !reserve(result, FRAMES, frames * FRAME_FIGURES)) {
        result->out_of_memory = true;
        free(memory);
        return;
    }
    Work *work = (Work *)(memory + -(uintptr_t)memory % _Alignof(Work));
    memset(work, 0, offsetof(Work, cells));
    if (tiling->rows > 0) {
        memset(work->tile_rows, 0, sizeof work->tile_rows);
        memset(work->moments, 0, moment_bytes);
    }
    work->settings = *settings;
    /* Turns -0 into 0. */
    work->settings.offset += 0.0;
    work->result = result;
    resume(work);
    prepare_series(work);

    for (size_t index = 0, start = 0; index < frames; index++, start += FRAME_SAMPLES) {
        work->first = (double)start;
        Frame frame = take_frame(work, readings + start, count - start);
        write_frame(result->lists[FRAMES].items, frames, index, frame);
        work->unfetched = (uintptr_t)(readings + start) + FRAME_BYTES + PREFETCH_BYTES;
        if (work->point_count >= POINT_BATCH)
            close_points(work);
    }
    result->lists[FRAMES].length = frames * FRAME_FIGURES;
    if (result->lists[RESIDUE].length > 0)
        work->points[work->point_count++] = work->stresses[FIRST - 1];
    close_points(work);
    tally_cycles(work);

    for (size_t slot = 0; slot < SLOTS; slot++)
        if (work->tags[slot] != NO_TAG)
            write_cell(work, slot);
    memcpy(work->settings.lead.stresses, work->stresses + FIRST - 2, 2 * sizeof(double));
    append(result, LEAD, &work->settings.lead, sizeof(Lead) / sizeof(double));
    if (tiling->rows > 0)
        write_tiled_damage(work);
    else
        append(result, SUMS, work->power_sums, SERIES_TERMS);
    free(memory);
}
