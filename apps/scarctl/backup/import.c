/*
 * The command that loads rows from JSON Lines.
 */
#include <inttypes.h>
#include <sodium/utils.h>
#include <stdlib.h>

#include "apps/scarctl/backup/archive.h"
#include "apps/scarctl/backup/files.h"
#include "apps/scarctl/backup/loader.h"
#include "apps/scarctl/commands.h"
#include "apps/scarctl/report.h"
#include "base/text_reader.h"

/* Room for the largest row with every byte spelled as \u0000. */
#define LINE_SIZE_MAX (8U << 20)
#define PADDING " \t\x1a" /* the last ends a file of DOS */
#define EXAMPLE "{\"key\": \"k\", \"value\": \"v\"}"

/* A row, and the memory that it points into. */
struct parsed {
    struct row row;
    json_t *object;
    uint8_t *decoded_key;
    uint8_t *decoded_value;
    struct failure failure;
};

static bool parse_object(struct parsed *parsed, const char *line, size_t size)
{
    json_error_t error;

    parsed->object = json_loadb(line, size, JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES, &error);
    if (json_is_object(parsed->object))
        return true;
    if (parsed->object != NULL)
        return FAIL(&parsed->failure, "expected one object a line, such as " EXAMPLE);
    return FAIL(&parsed->failure,
                "column %d: %s; expected one JSON object a line, such as " EXAMPLE, error.column,
                error.text);
}

/* A field that was passed over would be data lost without a word. */
static bool check_fields(struct parsed *parsed)
{
    static const char *const known[] = {"table", "key", "key_base64", "value", "value_base64"};
    const size_t count = sizeof(known) / sizeof(known[0]);
    const json_t *field;
    const char *name;

    json_object_foreach (parsed->object, name, field) {
        size_t i = 0;

        while (i < count && strcmp(name, known[i]) != 0)
            i++;
        if (i == count)
            return FAIL(&parsed->failure,
                        "unknown field \"%.100s\"; a line has table, key or key_base64, and value "
                        "or value_base64",
                        name);
        if (!json_is_string(field))
            return FAIL(&parsed->failure, "\"%s\" must be a string, in double quotes", name);
    }
    return true;
}

static bool parse_table(struct parsed *parsed, const char *chosen)
{
    const json_t *field = json_object_get(parsed->object, "table");
    const char *name = json_string_value(field);

    if (name == NULL)
        name = chosen != NULL ? chosen : WIRE_DEFAULT_TABLE;
    else if (strlen(name) != json_string_length(field))
        return FAIL(&parsed->failure, "a table's name cannot hold a NUL");
    if (chosen != NULL && strcmp(name, chosen) != 0)
        return FAIL(&parsed->failure, "the row is of table \"%.100s\", but --table says \"%.100s\"",
                    name, chosen);
    parsed->row.table = name;
    return true;
}

/* Takes the field `name`, or else decodes `encoded_name` into memory that the caller frees. */
static bool parse_bytes(struct parsed *parsed, const char *name, const char *encoded_name,
                        struct scar_value *bytes, uint8_t **decoded)
{
    const json_t *text = json_object_get(parsed->object, name);
    const json_t *encoded = json_object_get(parsed->object, encoded_name);
    size_t size = json_string_length(encoded);

    if ((text == NULL) == (encoded == NULL))
        return FAIL(&parsed->failure, "a line needs \"%s\" or \"%s\"%s", name, encoded_name,
                    text != NULL ? ", and not both" : "");
    if (text != NULL) {
        *bytes = (struct scar_value){json_string_value(text), json_string_length(text)};
        return true;
    }
    *decoded = cli_allocate(size);
    bytes->data = *decoded;
    /* It passes over the line breaks that base64(1) writes, and would pass over a NUL too. */
    if (strlen(json_string_value(encoded)) != size ||
        sodium_base642bin(*decoded, size, json_string_value(encoded), size, "\r\n", &bytes->size,
                          NULL, sodium_base64_VARIANT_ORIGINAL) != 0)
        return FAIL(&parsed->failure, "\"%s\" is not base64, with + / and = padding", encoded_name);
    return true;
}

static bool parse_row(struct parsed *parsed, const char *table, const char *line, size_t size)
{
    struct row *row = &parsed->row;

    return parse_object(parsed, line, size) && check_fields(parsed) && parse_table(parsed, table) &&
           parse_bytes(parsed, "key", "key_base64", &row->key, &parsed->decoded_key) &&
           parse_bytes(parsed, "value", "value_base64", &row->value, &parsed->decoded_value);
}

typedef bool row_taker(struct loader *loader, const struct row *row);

static bool feed_line(struct loader *loader, const char *line, size_t size, const char *table,
                      row_taker *take)
{
    struct parsed parsed = {0};
    bool taken;

    while (size > 0 && strchr(PADDING, line[size - 1]) != NULL)
        size--;
    if (size == 0)
        return true;
    if (parse_row(&parsed, table, line, size))
        taken = take(loader, &parsed.row);
    else
        taken = loader_fail(loader, SCAR_INVALID, "%s", parsed.failure.text);
    json_decref(parsed.object);
    free(parsed.decoded_key);
    free(parsed.decoded_value);
    return taken;
}

static const char *explain_fault(const struct text_reader *text)
{
    if (text->size >= ARCHIVE_MAGIC_SIZE &&
        memcmp(text->line, ARCHIVE_MAGIC, ARCHIVE_MAGIC_SIZE) == 0)
        return "this is a backup: use scarctl restore";
    return text->cause.text;
}

static bool feed(struct loader *loader, const struct input *input, const char *table,
                 row_taker *take)
{
    struct text_reader text = text_reader_of_stream(input->stream, LINE_SIZE_MAX, TEXT_UTF8);
    bool taken = true;

    rewind(input->stream);
    while (taken && text_reader_next(&text))
        taken = feed_line(loader, text.line, text.size, table, take);
    if (text.fault != TEXT_SOUND)
        taken = loader_fail(loader, SCAR_INVALID, "%s", explain_fault(&text));
    /* A batch that fails is no fault of the line that happens to be next. */
    if (!taken && (take == loader_check || text.fault != TEXT_SOUND))
        loader_locate_failure(loader, "%s, line %" PRIu64, input->name, text.number);
    text_reader_close(&text);
    return taken;
}

int command_import(struct session *session, const struct word *operands, size_t count)
{
    struct failure failure;
    struct loader *loader;
    struct input input;

    if (!input_open(&input, count > 0 ? operands[0].data : "-", &failure))
        return report_usage(session, "%s", failure.text);
    loader = loader_create(session);
    if (feed(loader, &input, session->table, loader_check))
        feed(loader, &input, session->table, loader_put);
    fclose(input.stream);
    return loader_finish(loader, "imported", "run it again");
}
