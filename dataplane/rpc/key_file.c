#include "dataplane/rpc/key_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sodium/utils.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text_reader.h"

#define MAGIC "scar-key"
#define VERSION "1"
#define FILE_SIZE_MAX 16384
#define SPACES " \t\v\f"
#define DIGITS (2 * (size_t)RPC_KEY_SIZE)

static const char *const role_names[RPC_ROLES] = {
    [RPC_ROLE_CLIENT] = "client",
    [RPC_ROLE_ADMIN] = "admin",
    [RPC_ROLE_PEER] = "cluster",
};

const char *key_role_name(enum rpc_role role)
{
    return role_names[role];
}

bool key_generate(struct rpc_key *key, struct failure *failure)
{
    key->role = RPC_ROLE_PEER;
    if (getentropy(key->bytes, sizeof(key->bytes)) != 0)
        return FAIL(failure, "the kernel gives no random bytes: %s", strerror(errno));
    return true;
}

static const char *next_word(char **line)
{
    *line += strspn(*line, SPACES);

    char *word = *line;

    *line += strcspn(word, SPACES);
    if (**line != '\0')
        *(*line)++ = '\0';
    return word;
}

static enum rpc_role role_named(const char *name)
{
    enum rpc_role role = RPC_ROLE_PEER;

    while (role != RPC_ROLE_NONE && strcasecmp(name, role_names[role]) != 0)
        role--;
    return role;
}

/* Returns NULL, or what is wrong. */
static const char *parse_line(struct rpc_key *key, char *line)
{
    const char *digits;

    if (strcasecmp(next_word(&line), MAGIC) != 0)
        return "this is not a SCAR key, which starts with \"" MAGIC "\"";
    if (strcmp(next_word(&line), VERSION) != 0)
        return "this release reads only keys of version " VERSION;
    key->role = role_named(next_word(&line));
    if (key->role == RPC_ROLE_NONE)
        return "the key's role must be cluster, admin or client";
    digits = next_word(&line);
    if (strlen(digits) != DIGITS ||
        sodium_hex2bin(key->bytes, sizeof(key->bytes), digits, DIGITS, NULL, NULL, NULL) != 0)
        return "the key must have 64 hexadecimal digits";
    return *next_word(&line) != '\0' ? "something follows the key" : NULL;
}

static bool parse_text(struct rpc_key *key, struct text_reader *text, struct failure *failure)
{
    bool found = false;

    while (text_reader_next(text)) {
        char *line = text->line;
        const char *error;

        line[strcspn(line, "#")] = '\0';
        if (line[strspn(line, SPACES)] == '\0')
            continue;
        error = found ? "something follows the key" : parse_line(key, line);
        if (error != NULL)
            return FAIL(failure, "line %" PRIu64 ": %s", text->number, error);
        found = true;
    }
    if (text->fault != TEXT_SOUND)
        return FAIL(failure, "line %" PRIu64 ": %s", text->number, text->cause.text);
    return found || FAIL(failure, "there is no key in it");
}

bool key_file_parse(struct rpc_key *key, const void *bytes, size_t size, struct failure *failure)
{
    struct text_reader text = text_reader_of_bytes(bytes, size, TEXT_PLAIN);
    struct rpc_key parsed = {0};
    bool valid = parse_text(&parsed, &text, failure);

    if (valid)
        *key = parsed;
    text_reader_close(&text);
    return valid;
}

static void check_mode(FILE *file, const char *path, struct failure *warning)
{
    struct stat status;

    warning->text[0] = '\0';
    if (fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode) &&
        (status.st_mode & (S_IROTH | S_IWOTH | S_IWGRP)))
        failure_set(warning, "other users can %s the key in %s; mend that with chmod 600",
                    status.st_mode & S_IROTH ? "read" : "replace", path);
}

bool key_file_read(struct rpc_key *key, const char *path, struct failure *warning,
                   struct failure *failure)
{
    char bytes[FILE_SIZE_MAX + 1];
    struct failure cause = {"it is too large to be a key"};
    FILE *file = fopen(path, "rbe");

    if (file == NULL)
        return FAIL(failure, "cannot read the key file %s: %s", path, strerror(errno));

    size_t size = fread(bytes, 1, sizeof(bytes), file);
    int error = ferror(file) ? errno : 0;

    check_mode(file, path, warning);
    fclose(file);
    if (error != 0)
        return FAIL(failure, "cannot read the key file %s: %s", path, strerror(error));

    bool valid = size <= FILE_SIZE_MAX && key_file_parse(key, bytes, size, &cause);

    sodium_memzero(bytes, size);
    return valid || FAIL(failure, "key file %s: %s", path, cause.text);
}

bool key_file_write(const struct rpc_key *key, const char *path, struct failure *failure)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    char digits[DIGITS + 1];
    int error = 0;

    if (fd < 0 && errno == EEXIST)
        return FAIL(failure, "%s exists, and a key is never written over a file", path);
    if (fd < 0)
        return FAIL(failure, "cannot create %s: %s", path, strerror(errno));
    sodium_bin2hex(digits, sizeof(digits), key->bytes, sizeof(key->bytes));
    if (dprintf(fd, MAGIC " " VERSION " %s %s\n", key_role_name(key->role), digits) < 0 ||
        fsync(fd) != 0)
        error = errno;
    close(fd);
    if (error == 0)
        return true;
    unlink(path);
    return FAIL(failure, "cannot write %s: %s", path, strerror(error));
}
