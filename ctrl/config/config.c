#include "ctrl/config/config.h"

#include <bsd/stdlib.h>
#include <bsd/string.h>
#include <ctype.h>
#include <errno.h>
#include <ini.h>

#include "base/text.h"
#include "base/text_reader.h"
#include "ctrl/config/parser.h"
#include "dataplane/rpc/key_file.h"

#define FILE_SIZE_MAX (1 << 20)

void parser_fail(struct config_parser *parser, unsigned line, const char *format, ...)
{
    char cause[sizeof(parser->failure->text)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    if (line == 0)
        failure_set(parser->failure, "%s: %s", parser->config->path, cause);
    else
        failure_set(parser->failure, "%s, line %u: %s", parser->config->path, line, cause);
}

/* Keys match whatever their letter case, and with - or a space for _. */
static bool key_starts_with(const char *key, const char *start)
{
    for (; *start != '\0'; key++, start++) {
        if (*key != (*start == '-' || *start == ' ' ? '_' : tolower((unsigned char)*start)))
            return false;
    }
    return true;
}

static const struct setting *find_setting(const struct setting *settings, const char *key)
{
    for (; settings->key != NULL; settings++) {
        if (strlen(settings->key) == strlen(key) && key_starts_with(settings->key, key))
            return settings;
    }
    return NULL;
}

unsigned section_line_of(const struct section *section, const char *key)
{
    return section->lines[find_setting(section->settings, key) - section->settings];
}

/* The setting whose key starts most like this one, or NULL if none shares three letters. */
static const struct setting *find_similar(const struct setting *settings, const char *key)
{
    char start[32];

    strlcpy(start, key, sizeof(start));
    for (size_t length = strlen(start); length >= 3; start[--length] = '\0') {
        for (const struct setting *setting = settings; setting->key != NULL; setting++) {
            if (key_starts_with(setting->key, start))
                return setting;
        }
    }
    return NULL;
}

static bool refuse_key(struct config_parser *parser, const char *key)
{
    const struct setting *similar = NULL;
    const char *home = NULL;

    if (find_setting(scar_settings, key) != NULL)
        home = "scar";
    else if (find_setting(member_settings, key) != NULL)
        home = "node NUMBER";
    else if (find_setting(table_settings, key) != NULL)
        home = "table NAME";
    if (home != NULL)
        return FAIL_AT(parser, parser->line, "%s belongs under [%s]", key, home);
    if (parser->current != NULL)
        similar = find_similar(parser->current->settings, key);
    if (similar != NULL)
        return FAIL_AT(parser, parser->line, "unknown key \"%.60s\"; did you mean %s?", key,
                       similar->key);
    return FAIL_AT(parser, parser->line, "unknown key \"%.60s\"", key);
}

static bool is_comment_or_blank(const char *text)
{
    text += strspn(text, " \t");
    return *text == '\0' || *text == ';' || *text == '#';
}

/* Takes off the quotes and the comment, which starts after a space. NULL if the quotes are odd. */
static char *bare_value(char *text)
{
    if (text[0] == '"' || text[0] == '\'') {
        char *end = strchr(text + 1, text[0]);

        if (end == NULL || !is_comment_or_blank(end + 1))
            return NULL;
        *end = '\0';
        return text_trim(text + 1);
    }
    for (char *at = text; *at != '\0'; at++) {
        if ((at == text || isspace((unsigned char)at[-1])) && is_comment_or_blank(at)) {
            *at = '\0';
            break;
        }
    }
    return text_trim(text);
}

static bool read_setting(struct config_parser *parser, const char *key, char *text)
{
    struct section *section = parser->current;
    const struct setting *setting = section != NULL ? find_setting(section->settings, key) : NULL;
    struct failure expected;

    if (setting == NULL)
        return refuse_key(parser, key);

    unsigned *given = &section->lines[setting - section->settings];
    const char *value = bare_value(text);

    if (*given != 0)
        return FAIL_AT(parser, parser->line, "%s was already set on line %u", key, *given);
    *given = parser->line;
    if (value == NULL)
        return FAIL_AT(parser, parser->line, "quotes must enclose the whole value of %s", key);
    if (value[0] == '\0')
        return FAIL_AT(parser, parser->line, "%s has no value; give one or remove the line", key);
    if (!setting->read(setting, value, (char *)section->fields + setting->offset, &expected))
        return FAIL_AT(parser, parser->line, "%s must be %s, not \"%.80s\"", setting->key,
                       expected.text, value);
    return true;
}

static int on_pair(void *parser, const char *section, const char *key, const char *value)
{
    char text[CONFIG_LINE_MAX + 1];

    (void)section;
    strlcpy(text, value, sizeof(text));
    return read_setting(parser, key, text);
}

static bool open_section(struct config_parser *parser, struct section *section,
                         const struct setting *settings, void *fields, const char *title)
{
    if (section->settings != NULL)
        return FAIL_AT(parser, parser->line, "[%s] already began on line %u", section->title,
                       section->line);
    *section = (struct section){.settings = settings, .fields = fields, .line = parser->line};
    strlcpy(section->title, title, sizeof(section->title));
    for (const struct setting *setting = settings; setting->key != NULL; setting++) {
        if (setting->preset != NULL)
            setting->read(setting, setting->preset, (char *)fields + setting->offset,
                          parser->failure);
    }
    parser->current = section;
    return true;
}

static bool open_member(struct config_parser *parser, const char *title, const char *number_text)
{
    unsigned number = (unsigned)strtonum(number_text, 1, WIRE_NODES_MAX, NULL);

    if (number == 0)
        return FAIL_AT(parser, parser->line, "nodes are numbered from [node 1] to [node %d]",
                       WIRE_NODES_MAX);
    return open_section(parser, &parser->members[number - 1], member_settings,
                        &parser->config->members[number - 1], title);
}

static bool open_table(struct config_parser *parser, const char *title, const char *name)
{
    static const struct setting rule = {.max = WIRE_NAME_MAX};
    struct config *config = parser->config;
    struct failure expected;
    unsigned index = 0;

    while (index < config->table_count && strcmp(config->tables[index].name, name) != 0)
        index++;
    if (index == WIRE_TABLES_MAX)
        return FAIL_AT(parser, parser->line, "there are too many tables");
    if (name[0] == '\0')
        return FAIL_AT(parser, parser->line, "a table needs a name, as in [table accounts]");
    if (!value_name(&rule, name, config->tables[index].name, &expected))
        return FAIL_AT(parser, parser->line, "a table's name must be %s", expected.text);
    if (index == config->table_count)
        config->table_count++;
    return open_section(parser, &parser->tables[index], table_settings, &config->tables[index],
                        title);
}

/* Headings do not go to inih, which cuts long ones short and hides those with no keys. */
static bool read_heading(struct config_parser *parser, char *line)
{
    char *end = strchr(line, ']');
    char argument[CONFIG_LINE_MAX + 1];

    if (end == NULL || !is_comment_or_blank(end + 1))
        return FAIL_AT(parser, parser->line, "a heading must end in ] and stand alone");
    *end = '\0';

    const char *title = text_trim(line + 1);
    size_t length = strcspn(title, " \t\"'0123456789");

    strlcpy(argument, title + length, sizeof(argument));

    const char *name = bare_value(text_trim(argument));

    if (strcasecmp(title, "scar") == 0)
        return open_section(parser, &parser->scar, scar_settings, parser->config, "scar");
    if (name != NULL && length == 4 && strncasecmp(title, "node", length) == 0)
        return open_member(parser, title, name);
    if (name != NULL && length == 5 && strncasecmp(title, "table", length) == 0)
        return open_table(parser, title, name);
    return FAIL_AT(parser, parser->line,
                   "unknown section [%.80s]; there are [scar], [node NUMBER] and [table NAME]",
                   title);
}

static bool read_line(struct config_parser *parser, char *line)
{
    if (is_comment_or_blank(line))
        return true;
    if (strlen(line) > CONFIG_LINE_MAX)
        return FAIL_AT(parser, parser->line, "the line is over %d bytes long", CONFIG_LINE_MAX);
    if (line[0] == '[')
        return read_heading(parser, line);
    parser_fail(parser, parser->line, "expected KEY = VALUE, not \"%.80s\"", line);
    return ini_parse_string(line, on_pair, parser) == 0;
}

static bool read_text(struct config_parser *parser, struct text_reader *text)
{
    ini_max_line = CONFIG_LINE_MAX + 3;
    ini_allow_inline_comments = false; /* it would find them between quotes too */
    while (text_reader_next(text)) {
        parser->line = (unsigned)text->number;
        if (!read_line(parser, text_trim(text->line)))
            return false;
    }
    if (text->fault != TEXT_SOUND)
        return FAIL_AT(parser, (unsigned)text->number, "%s", text->cause.text);
    return config_apply_rules(parser);
}

bool config_parse(struct config *config, const char *path, const void *bytes, size_t size,
                  struct failure *failure)
{
    struct config_parser parser = {.config = config, .failure = failure};
    struct text_reader text = text_reader_of_bytes(bytes, size, TEXT_PLAIN);

    memset(config, 0, sizeof(*config));
    strlcpy(config->path, path, sizeof(config->path));
    node_config_defaults(&config->node);

    bool valid = read_text(&parser, &text);

    text_reader_close(&text);
    return valid;
}

static bool load_key(struct config *config, struct failure *failure)
{
    struct rpc_key *key = &config->node.key;

    if (config->insecure)
        return true;
    if (!key_file_read(key, config->key_file, &config->key_warning, failure))
        return false;
    if (key->role != RPC_ROLE_PEER)
        return FAIL(failure, "%s holds the %s key, and a node needs the cluster key",
                    config->key_file, key_role_name(key->role));
    return true;
}

bool config_load(struct config *config, const char *path, struct failure *failure)
{
    static char bytes[FILE_SIZE_MAX + 1];
    FILE *file = fopen(path, "rbe");

    if (file == NULL)
        return FAIL(failure, "cannot read %s: %s", path, strerror(errno));

    size_t size = fread(bytes, 1, sizeof(bytes), file);
    int error = ferror(file) ? errno : 0;

    fclose(file);
    if (error != 0)
        return FAIL(failure, "cannot read %s: %s", path, strerror(error));
    if (size > FILE_SIZE_MAX)
        return FAIL(failure, "%s is over 1 MiB, too large for a configuration file", path);
    return config_parse(config, path, bytes, size, failure) && load_key(config, failure);
}

bool config_resolve(const struct config *config, const char *path, char resolved[PATH_MAX])
{
    const char *slash = strrchr(config->path, '/');

    if (path[0] == '/')
        return strlcpy(resolved, path, PATH_MAX) < PATH_MAX;
    if (slash == NULL)
        return snprintf(resolved, PATH_MAX, "./%s", path) < PATH_MAX;
    return snprintf(resolved, PATH_MAX, "%.*s/%s", (int)(slash - config->path), config->path,
                    path) < PATH_MAX;
}

void config_for_dataplane(const struct config *config, struct dataplane_config *dataplane)
{
    *dataplane = (struct dataplane_config){
        .device = config->device[0] != '\0' ? config->device : NULL,
        .address = config->members[config->node.self].address,
        .prefix_length = config->prefix_length,
        .gateway = config->gateway,
        .mtu = config->mtu,
        .lcores = config->node.lcores,
        .poll = config->poll,
    };
}
