/* The parts of the kernel that need no vectors: results, the choice of a path, short signals. */
#include "scan.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

void list_paths(Path paths[MAX_PATHS])
{
#if HAS_X86_PATHS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        *paths++ = (Path){"avx512", scan_avx512, damage_avx512};
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        *paths++ = (Path){"avx2", scan_avx2, damage_avx2};
#endif
    *paths++ = (Path){"portable", scan_portable, damage_portable};
    *paths = (Path){0};
}

Path find_path(const char *name)
{
    Path paths[MAX_PATHS], *path = paths;
    list_paths(paths);
    while (path->name != NULL && strcmp(path->name, name) != 0)
        path++;
    return *path;
}

bool reserve(Result *result, int index, size_t count)
{
    List *list = &result->lists[index];
    if (list->length + count <= list->capacity)
        return true;
    size_t capacity = 2 * (list->length + count);
    double *items = realloc(list->items, capacity * sizeof *items);
    if (items == NULL) {
        result->out_of_memory = true;
        return false;
    }
    list->items = items;
    list->capacity = capacity;
    return true;
}

void append(Result *result, int index, const void *items, size_t count)
{
    List *list = &result->lists[index];
    if (count > 0 && reserve(result, index, count)) {
        memcpy(list->items + list->length, items, count * sizeof *list->items);
        list->length += count;
    }
}

void release(Result *result)
{
    for (int index = 0; index < LISTS; index++)
        free(result->lists[index].items);
}

Settings unpack_settings(const void *packed, size_t bytes, Result *result)
{
    Settings settings = {0};
    memcpy(&settings, packed, PACKED_SETTINGS);
    append(result, RESIDUE, (const char *)packed + PACKED_SETTINGS,
           (bytes - PACKED_SETTINGS) / sizeof(double));
    return settings;
}

bool unpack_table(const double *packed, size_t count, Table *table)
{
    const size_t head = sizeof(Tiling) / sizeof(double);
    Tiling tiling;
    *table = (Table){0};
    if (count < head)
        return count == 0;
    memcpy(&tiling, packed, sizeof tiling);
    const size_t moments = moments_per_tile(&tiling), shapes = shapes_per_tile(moments);
    const double per_row = 3 + (double)shapes * ((double)moments + tiling.quantiles);
    if ((double)(count - head) != TILE_TERMS * tiling.yield_pieces + tiling.rows * per_row)
        return false;
    const double *columns = packed + head + TILE_TERMS * (size_t)tiling.yield_pieces;
    const size_t rows = (size_t)tiling.rows;
    *table = (Table){tiling, packed + head, (const uint64_t *)columns, columns + rows,
                     columns + 2 * rows, columns + 3 * rows, columns + (3 + shapes * moments) * rows};
    return (size_t)tiling.quantiles % WIDEST_VECTOR == 0;
}

void close_signal(const double *signal, size_t count, Result *result)
{
    if (!reserve(result, RESIDUE, count))
        return;
    double *stack = result->lists[RESIDUE].items;
    size_t depth = 0;
    for (size_t i = 0; i < count; i++) {
        double value = signal[i];
        if (!isfinite(value) || (depth > 0 && value == stack[depth - 1]))
            continue;
        /* The signal goes on the same way, so the point before was no turning point. */
        if (depth > 1 && (value > stack[depth - 1]) == (stack[depth - 1] > stack[depth - 2]))
            depth--;
        while (depth > 2 && closes(stack[depth - 3], stack[depth - 2], stack[depth - 1], value)) {
            double first = 0.5 * stack[depth - 2], second = 0.5 * stack[depth - 1];
            append(result, AMPLITUDES, &(double){fabs(second - first)}, 1);
            append(result, MEANS, &(double){first + second}, 1);
            depth -= 2;
        }
        stack[depth++] = value;
    }
    result->lists[RESIDUE].length = depth;
}
