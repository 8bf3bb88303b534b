/* Stage 3: closed cycles to the spectrum, and to the series or the tiles that stand for their damage. */

/* Cycles are taken a few at a time, so that what one loop writes the next still finds in cache. */
enum { RUN = 512 };

/* Four sums that one cycle adds to. */
typedef double Row __attribute__((vector_size(32), may_alias));

#include "series.h"
#include "spectrum.h"
#include "tiles.h"

/* Keeps the cycles whose range reaches the gate, and says how many. The last fills its vector. */
STAGE size_t pass_the_gate(double gate, double *amplitudes, double *means, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i += LANES) {
        Bits passing = at_least(2 * load(amplitudes + i), all(gate)) & within(count - i);
        compress(amplitudes + kept, load(amplitudes + i), passing);
        kept += compress(means + kept, load(means + i), passing);
    }
    if (kept > 0) {
        fill(amplitudes + kept, LANES, amplitudes[kept - 1]);
        fill(means + kept, LANES, means[kept - 1]);
    }
    return kept;
}

STAGE void tally_cycles(Work *work)
{
    size_t count = work->cycle_count;
    /* Repeats of the last cycle fill its vector. */
    for (size_t filler = 2 * count; filler % (2 * LANES) != 0; filler++)
        work->closed[filler] = work->closed[filler - 2];

    for (size_t start = 0; start < count; start += RUN) {
        size_t run = count - start < RUN ? count - start : RUN;
        _Alignas(64) double amplitudes[RUN + LANES], means[RUN + LANES];
        for (size_t i = 0; i < run; i += LANES) {
            const double *pairs = work->closed + 2 * (start + i);
            Lanes one = 0.5 * evens(load(pairs), load(pairs + LANES));
            Lanes other = 0.5 * odds(load(pairs), load(pairs + LANES));
            store(amplitudes + i, magnitude(other - one));
            store(means + i, one + other);
        }
        add_to_spectrum(work, amplitudes, means, run);
        if (work->settings.series.gate > 0)
            run = pass_the_gate(work->settings.series.gate, amplitudes, means, run);
        if (work->settings.series.peak > -INFINITY) {
            add_to_series(work, amplitudes, means, run);
        } else if (work->settings.table.tiling.rows > 0) {
            add_to_tiles(work, amplitudes, means, run);
        } else {
            append(work->result, AMPLITUDES, amplitudes, run);
            append(work->result, MEANS, means, run);
        }
    }
    work->cycle_count = 0;
}
