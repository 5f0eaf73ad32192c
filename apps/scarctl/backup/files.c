#include "apps/scarctl/backup/files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define COPY_SIZE (64U << 10)

static char temporary[PATH_MAX];
static volatile sig_atomic_t temporary_exists;

/* Renaming over the file behind /dev/stdout would lose what the shell has appended to. */
static bool is_stdout(const char *path)
{
    return strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0;
}

static FILE *open_scratch(const char *directory)
{
    char path[PATH_MAX];
    int descriptor;

    snprintf(path, sizeof(path), "%s/scarctl.XXXXXX", directory);
    descriptor = mkstemp(path);
    if (descriptor < 0)
        return NULL;
    unlink(path);
    return fdopen(descriptor, "w+");
}

static bool spool(struct input *input, struct failure *failure)
{
    static char bytes[COPY_SIZE];
    const char *chosen = getenv("TMPDIR");
    const char *directory = chosen != NULL && chosen[0] != '\0' ? chosen : P_tmpdir;
    FILE *copy = open_scratch(directory);
    bool copied = copy != NULL;
    size_t size;

    while (copied && (size = fread(bytes, 1, sizeof(bytes), input->stream)) > 0)
        copied = fwrite(bytes, 1, size, copy) == size;
    if (!copied || fseek(copy, 0, SEEK_SET) != 0)
        copied = FAIL(failure, "cannot keep a copy of %s in %s ($TMPDIR): %s", input->name,
                      directory, strerror(errno));
    copied = input_is_sound(input, failure) && copied;
    fclose(input->stream);
    input->stream = copy;
    if (!copied && copy != NULL)
        fclose(copy);
    return copied;
}

bool input_open(struct input *input, const char *path, struct failure *failure)
{
    bool is_stdin = strcmp(path, "-") == 0;
    struct stat status;

    input->name = is_stdin ? "standard input" : path;
    input->stream = is_stdin ? stdin : fopen(path, "r");
    if (input->stream == NULL)
        return FAIL(failure, "cannot open %s: %s", path, strerror(errno));
    /* Standard input may be a file of which the caller has read a part. */
    if (fstat(fileno(input->stream), &status) == 0 && S_ISREG(status.st_mode) &&
        ftell(input->stream) == 0)
        return true;
    return spool(input, failure);
}

size_t input_read(void *stream, void *bytes, size_t size)
{
    return fread(bytes, 1, size, stream);
}

bool input_is_sound(const struct input *input, struct failure *failure)
{
    if (ferror(input->stream))
        return FAIL(failure, "cannot read %s: %s", input->name, strerror(errno));
    return true;
}

static void remove_temporary(void)
{
    if (temporary_exists)
        unlink(temporary);
    temporary_exists = false;
}

static void on_fatal_signal(int number)
{
    remove_temporary();
    raise(number);
}

static void remove_temporary_at_the_end(void)
{
    static const int fatal[] = {SIGHUP, SIGINT, SIGPIPE, SIGTERM};
    const struct sigaction removal = {.sa_handler = on_fatal_signal, .sa_flags = SA_RESETHAND};
    struct sigaction inherited;

    atexit(remove_temporary);
    signal(SIGXFSZ, SIG_IGN); /* the write fails instead, and says why */
    for (size_t i = 0; i < sizeof(fatal) / sizeof(fatal[0]); i++) {
        /* Under nohup, a hang-up must stay harmless. */
        if (sigaction(fatal[i], NULL, &inherited) == 0 && inherited.sa_handler != SIG_IGN)
            sigaction(fatal[i], &removal, NULL);
    }
}

static bool cannot_write(const struct output *output, struct failure *failure)
{
    return FAIL(failure, "cannot write %s: %s", output->name, strerror(errno));
}

/* Beside the destination, which a symbolic link may lead to. */
static FILE *open_temporary(struct output *output, const char *path)
{
    int descriptor;

    output->destination = realpath(path, NULL);
    if (output->destination == NULL)
        output->destination = strdup(path);
    if (output->destination == NULL)
        return NULL;
    if (snprintf(temporary, sizeof(temporary), "%s.partial-XXXXXX", output->destination) >=
        (int)sizeof(temporary)) {
        errno = ENAMETOOLONG;
        return NULL;
    }
    remove_temporary_at_the_end();
    descriptor = mkstemp(temporary);
    temporary_exists = descriptor >= 0;
    return descriptor >= 0 ? fdopen(descriptor, "w") : NULL;
}

bool output_is_file(const char *path)
{
    struct stat status;

    return !is_stdout(path) && (stat(path, &status) != 0 || S_ISREG(status.st_mode));
}

bool output_open(struct output *output, const char *path, struct failure *failure)
{
    *output = (struct output){.name = is_stdout(path) ? "standard output" : path};
    /* A stream of its own, so that an error is reported here and not again at the exit. */
    if (is_stdout(path))
        output->stream = fdopen(dup(STDOUT_FILENO), "w");
    else
        output->stream = output_is_file(path) ? open_temporary(output, path) : fopen(path, "w");
    if (output->stream != NULL)
        return true;
    cannot_write(output, failure);
    output_close(output);
    return false;
}

bool output_is_sound(const struct output *output, struct failure *failure)
{
    return !ferror(output->stream) || cannot_write(output, failure);
}

bool output_restart(struct output *output, struct failure *failure)
{
    if (fseek(output->stream, 0, SEEK_SET) != 0 || ftruncate(fileno(output->stream), 0) != 0)
        return cannot_write(output, failure);
    return true;
}

static bool sync_directory_of(char *path)
{
    int directory = open(dirname(path), O_RDONLY | O_DIRECTORY);
    /* Some file systems cannot sync a directory, and a drop box cannot be opened. */
    bool synced = directory >= 0 ? fsync(directory) == 0 || errno == EINVAL : errno == EACCES;

    if (directory >= 0)
        close(directory);
    return synced;
}

bool output_commit(struct output *output, struct failure *failure)
{
    if (fflush(output->stream) != 0 || ferror(output->stream))
        return cannot_write(output, failure);
    if (output->destination == NULL)
        return true;
    if (fsync(fileno(output->stream)) != 0 || rename(temporary, output->destination) != 0)
        return cannot_write(output, failure);
    temporary_exists = false;
    return sync_directory_of(temporary) || cannot_write(output, failure);
}

void output_close(struct output *output)
{
    if (output->stream != NULL)
        fclose(output->stream);
    remove_temporary();
    free(output->destination);
}
