/* Runs the kernel with no Python, for sanitizers and for other processors.
 *
 * Usage: kernel_driver PATH. Each request on standard input is a count, Settings and that many
 * readings; each answer is every list of the Result, its length first.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "scan.h"

int main(int argc, char **argv)
{
    Path paths[MAX_PATHS], *path = paths;
    list_paths(paths);
    while (argc == 2 && path->name != NULL && strcmp(path->name, argv[1]) != 0)
        path++;
    if (argc != 2 || path->name == NULL)
        return 2;

    uint64_t count;
    Settings settings;
    while (fread(&count, sizeof count, 1, stdin) && fread(&settings, sizeof settings, 1, stdin)) {
        /* Of the exact size, so that a read past the end is caught. */
        double *readings = malloc(count * sizeof *readings);
        if (fread(readings, sizeof *readings, count, stdin) != count)
            return 3;
        Result result = {0}, closed = {0};
        path->scan(readings, count, &settings, &result);
        close_signal(readings, count, &closed);
        for (List *list = result.lists; list < result.lists + LISTS; list++) {
            fwrite(&(uint64_t){list->length}, sizeof(uint64_t), 1, stdout);
            if (list->length > 0)
                fwrite(list->items, sizeof *list->items, list->length, stdout);
        }
        fflush(stdout);
        release(&result);
        release(&closed);
        free(readings);
    }
    return 0;
}
