/* The counting kernel. It holds no state between calls and knows nothing of Python.
 *
 * scan.py does the same in NumPy, and says what the results mean. Readings flow through three
 * stages, each on a batch small enough to stay in the processor's cache:
 *
 *   frames.h    readings -> stresses, the figures of their frame (with repeats.h and crowding.h),
 *               and turning points
 *   closing.h   turning points -> closed cycles, and a residue
 *   tally.h     cycles -> cells (spectrum.h), and what stands for their damage: sums of powers
 *               (series.h), or the moments of tiles (tiles.h)
 *
 * direct.h gives the damage of cycles that are already counted, such as those of a residue. It
 * shares powers.h with the series. pool.c joins the figures of many frames, and signs.c sifts them.
 *
 * The stages are written once, on vectors of LANES doubles. Each path_*.c says what a vector is
 * on one kind of processor, and then includes them through stages.h.
 */
#ifndef FLEETLIFE_SCAN_H
#define FLEETLIFE_SCAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Raised, here and in native.py, with each change to what passes between Python and the kernel. */
enum { REVISION = 4 };

enum { FRAME_SAMPLES = 1024, SERIES_TERMS = 12, TILE_TERMS = 4, WIDEST_VECTOR = 8 };

/* power_tables in native.py. The octaves are those from 2^-255 to 2^0. */
typedef struct {
    double squarings, polynomial[12], by_octave[256], by_16_octaves[16];
} Power;

/* SeriesRange in scan.py. With a peak of minus infinity there is no series. */
typedef struct {
    double exponent, per_strength, least_mean, limit, centre, reach, peak, gate;
} Series;

/* Lead in frames.py. */
typedef struct {
    double stresses[2], repeats, deepest, highest, sinking;
} Lead;

/* Tiling in tiles.py, and the sizes of its table. */
typedef struct {
    double x_bits, y_bits, by_peak, yield_pieces, rows, quantiles;
    double per_strength, least_mean, largest;
} Tiling;

/* DamageTable in tiles.py. With no rows there is no table. */
typedef struct {
    Tiling tiling;
    const double *yielding;
    const uint64_t *keys;
    const double *least, *most, *polynomials, *shapes;
} Table;

static inline size_t moments_per_tile(const Tiling *tiling)
{
    return tiling->per_strength != 0 ? TILE_TERMS * TILE_TERMS : TILE_TERMS;
}

enum { MOST_SHAPES = 6 };
static inline size_t shapes_per_tile(size_t moments)
{
    return moments < MOST_SHAPES ? moments : MOST_SHAPES;
}

/* Says whether the numbers are a whole table, or none. The table points into them. */
bool unpack_table(const double *packed, size_t count, Table *table);

/* Up to the table, in the order in which scan.py packs them. */
typedef struct {
    double scale, offset, low, high;
    Lead lead;
    Series series;
    Power power;
    Table table;
} Settings;
enum { PACKED_SETTINGS = offsetof(Settings, table) };

/* A column of FrameTable in frames.py. */
typedef struct {
    double samples, mean, variance, low, high, mean_square_step, largest_step;
    double repeats, releases, release_squares, least_step, crowding_low, crowding_high;
} Frame;
enum { FRAME_FIGURES = sizeof(Frame) / sizeof(double) };

/* A table has a row for each figure, and a column for each of its frames. */
static inline Frame read_frame(const double *table, size_t frames, size_t index)
{
    Frame frame;
    for (size_t row = 0; row < FRAME_FIGURES; row++)
        memcpy((char *)&frame + row * sizeof *table, table + row * frames + index, sizeof *table);
    return frame;
}

static inline void write_frame(double *table, size_t frames, size_t index, Frame frame)
{
    for (size_t row = 0; row < FRAME_FIGURES; row++)
        memcpy(table + row * frames + index, (char *)&frame + row * sizeof *table, sizeof *table);
}

/* FrameSums in frames.py. */
typedef struct {
    double frames, samples, mean, variance, low, high;
    double x, y, xx, xy, yy, deviations, weighted_steps, weighted_variance;
} Pool;

Pool pool_frames(const double *table, size_t frames);

/* Sieve in signs.py; and the signs found, the steady run, and SiftedSums there. */
typedef struct {
    double noise, least_spike, is_long, variance, mean_square_step, steady_run;
} Sieve;
typedef struct {
    double found, steady_run, low, high, severity, loaded, least_step, steps, variance;
} Sifted;

Sifted sift_frames(const double *table, size_t frames, Sieve sieve, uint16_t *signs);

/* A growing array of 8-byte items. */
typedef struct {
    double *items;
    size_t length, capacity;
} List;

/* In the order in which scan.py takes them. */
enum { FRAMES, HOLDS, LEAD, KEYS, CELLS, SUMS, AMPLITUDES, MEANS, RESIDUE, LISTS };

/* Starts zeroed, but for the RESIDUE that a scan is to follow on from.
 * Once out_of_memory is set, the lists are incomplete. */
typedef struct {
    List lists[LISTS];
    bool out_of_memory;
} Result;

/* From the settings and, after them, the residue to follow on from, which goes into the result. */
Settings unpack_settings(const void *packed, size_t bytes, Result *result);

typedef void Scan(const double *readings, size_t count, const Settings *settings, Result *result);

/* PowerLaw in power_law.py. */
typedef struct {
    double peak, least_mean, knee, at_knee, omitted;
    Power unbent, bent;
} Law;

enum { LAW_NUMBERS = sizeof(Law) / sizeof(double) };

/* Writes one damage for each quantile, or says that the law does not hold for some cycle.
 * `columns` has one over each quantile's fatal level, then one over each one's strength, and the
 * quantiles fill whole vectors of any path. `cycles` has all amplitudes, means and counts. */
typedef bool Damage(const Law *law, const double *columns, size_t quantiles, const double *cycles,
                    size_t count, double *damage);

typedef struct {
    const char *name;
    Scan *scan;
    Damage *damage;
} Path;

/* The paths that this processor can run, fastest first, up to one whose name is NULL. */
enum { MAX_PATHS = 4 };
void list_paths(Path paths[MAX_PATHS]);

/* Its name is NULL if this processor cannot run it. */
Path find_path(const char *name);

Scan scan_avx512, scan_avx2, scan_portable;
Damage damage_avx512, damage_avx2, damage_portable;

/* Fills AMPLITUDES, MEANS and RESIDUE from a short signal, such as two residues end to end. */
void close_signal(const double *signal, size_t count, Result *result);

void append(Result *result, int list, const void *items, size_t count);
void release(Result *result);

/* Makes room for `count` more items. */
bool reserve(Result *result, int list, size_t count);

/* The four-point rule: whether `first` and `second` lie within their neighbours. */
static inline bool closes(double before, double first, double second, double after)
{
    return first > second ? before <= second && after >= first
                          : before >= second && after <= first;
}

#if defined(__x86_64__)
#define HAS_X86_PATHS 1
#else
#define HAS_X86_PATHS 0
#endif

#endif
