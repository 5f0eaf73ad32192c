/* Runs a fuzz target on every file in a directory. */
#include <glob.h>
#include <stdio.h>
#include <sys/stat.h>

#include "tests/fuzz/fuzz.h"

static void replay(const char *path)
{
    FILE *file = fopen(path, "rb");
    struct stat status;

    if (file == NULL || fstat(fileno(file), &status) != 0)
        abort();

    uint8_t *data = malloc((size_t)status.st_size);
    size_t size = fread(data, 1, (size_t)status.st_size, file);

    fprintf(stderr, "%s\n", path);
    LLVMFuzzerTestOneInput(data, size);
    free(data);
    fclose(file);
}

int main(int argc, char **argv)
{
    char pattern[4096];
    glob_t found;

    assert(argc == 2);
    snprintf(pattern, sizeof(pattern), "%s/*", argv[1]);
    if (glob(pattern, 0, NULL, &found) != 0)
        return 1;
    for (size_t i = 0; i < found.gl_pathc; i++)
        replay(found.gl_pathv[i]);
    globfree(&found);
    return 0;
}
