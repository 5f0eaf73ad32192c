/* The Redis protocol: a stream must give the same commands whether it comes whole or bytewise. */
#include "apps/resp/glob.h"
#include "tests/fuzz/fuzz.h"

/* Returns a hash of the commands. */
static uint64_t parse(const char *data, size_t size, size_t stride)
{
    struct parser parser = {.guest = size % 2};
    uint64_t hash = 0;

    for (size_t begin = 0, end = stride; end <= size && begin < size;) {
        struct arguments *arguments;
        size_t used;
        enum parser_outcome outcome =
            parser_next(&parser, data + begin, end - begin, &used, &arguments);

        if (outcome == PARSER_BROKEN)
            break;
        if (outcome == PARSER_PARTIAL) {
            end += stride;
            continue;
        }
        begin += used;
        for (size_t i = 0; arguments != NULL && i < arguments->count; i++) {
            struct word word = arguments->words[i];
            int64_t number = 0;

            touch(word.data, word.size + 1);
            hash = hash * 31 + word.size + word_to_integer(word, &number);
            hash += glob_matches(arguments->words[0], word);
        }
        free(arguments);
    }
    return hash;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint64_t whole = parse((const char *)data, size, size);
    uint64_t bytewise = parse((const char *)data, size, 1);

    assert(whole == bytewise);
    return 0;
}
