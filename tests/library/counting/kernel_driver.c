/* Runs the kernel with no Python, for sanitizers and for other processors.
 *
 * Usage: kernel_driver PATH. A request on standard input is a letter and lists of doubles:
 * 's', readings, Settings and a Table, or 'd', cycles and a Law. Each list, there and in the answer,
 * comes after its length. The answer is the lists of the Result, or the damage if there is any.
 */
#include <stdio.h>
#include <stdlib.h>

#include "scan.h"

/* Of the exact size, so that a read past the end is caught. */
static List read_list(void)
{
    uint64_t length;
    if (!fread(&length, sizeof length, 1, stdin))
        exit(3);
    List list = {malloc(length * sizeof(double)), length, length};
    if (fread(list.items, sizeof(double), length, stdin) != length)
        exit(3);
    return list;
}

static void write_list(const double *items, uint64_t length)
{
    fwrite(&length, sizeof length, 1, stdout);
    if (length > 0)
        fwrite(items, sizeof *items, length, stdout);
}

static void answer_scan(Path path, List readings, List given)
{
    Result result = {0}, closed = {0};
    Settings settings = unpack_settings(given.items, given.length * sizeof(double), &result);
    List table = read_list();
    if (!unpack_table(table.items, table.length, &settings.table))
        exit(4);
    path.scan(readings.items, readings.length, &settings, &result);
    free(table.items);
    close_signal(readings.items, readings.length, &closed);
    size_t frames = result.lists[FRAMES].length / FRAME_FIGURES;
    uint16_t *signs = malloc(frames * sizeof *signs);
    pool_frames(result.lists[FRAMES].items, frames);
    sift_frames(result.lists[FRAMES].items, frames, (Sieve){.noise = 0.5}, signs);
    free(signs);
    for (List *list = result.lists; list < result.lists + LISTS; list++)
        write_list(list->items, list->length);
    release(&result);
    release(&closed);
}

static void answer_damage(Path path, List cycles, List given)
{
    size_t quantiles = (given.length - LAW_NUMBERS) / 2;
    double *damage = malloc(quantiles * sizeof *damage);
    bool holds = path.damage((const Law *)given.items, given.items + LAW_NUMBERS, quantiles,
                             cycles.items, cycles.length / 3, damage);
    write_list(damage, holds ? quantiles : 0);
    free(damage);
}

int main(int argc, char **argv)
{
    Path path = find_path(argc == 2 ? argv[1] : "");
    if (path.name == NULL)
        return 2;
    for (int kind; (kind = getchar()) != EOF; fflush(stdout)) {
        List values = read_list(), given = read_list();
        (kind == 's' ? answer_scan : answer_damage)(path, values, given);
        free(values.items);
        free(given.items);
    }
    return 0;
}
