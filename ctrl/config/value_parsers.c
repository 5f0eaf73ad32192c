/* How each kind of value is read. */
#include <bsd/stdlib.h>
#include <bsd/string.h>
#include <ctype.h>
#include <inttypes.h>
#include <netinet/in.h>

#include "base/address.h"
#include "base/units.h"
#include "ctrl/config/settings.h"
#include "dataplane/net/frame.h"

#define DIGITS "0123456789"

static const char size_units[] = "KMGT";

/*
 * Reads digits with perhaps a fraction, and points `unit` at what follows. A fraction of exactly
 * three digits is refused unless it follows a 0, since in much of the world 1.500 is 1500.
 */
static bool read_number(const char *text, double *number, const char **unit)
{
    size_t length = strspn(text, DIGITS);
    char *end;

    if (length > 0 && text[length] == '.') {
        size_t decimals = strspn(text + length + 1, DIGITS);

        if (decimals == 3 && text[0] != '0')
            return false;
        length += 1 + decimals;
    }
    *number = strtod(text, &end);
    *unit = end + strspn(end, " \t");
    return length > 0 && end == text + length;
}

bool value_count(const struct setting *setting, const char *text, void *field,
                 struct failure *failure)
{
    const char *error;

    *(unsigned *)field =
        (unsigned)strtonum(text, (long long)setting->min, (long long)setting->max, &error);
    if (error != NULL)
        return FAIL(failure, "a whole number from %" PRIu64 " to %" PRIu64, setting->min,
                    setting->max);
    return true;
}

/* The bytes in a unit such as G, GB or GiB, which all mean the same; 0 if it is none. */
static double size_scale(const char *unit)
{
    if (unit[0] == '\0' || strcasecmp(unit, "b") == 0)
        return 1;

    const char *letter = strchr(size_units, toupper((unsigned char)unit[0]));
    const char *rest = unit + 1 + (tolower((unsigned char)unit[1]) == 'i');

    if (letter == NULL || (rest[0] != '\0' && strcasecmp(rest, "b") != 0))
        return 0;
    return (double)(1ULL << 10 * (letter - size_units + 1));
}

bool value_size(const struct setting *setting, const char *text, void *field,
                struct failure *failure)
{
    const char *unit;
    double size;

    if (!read_number(text, &size, &unit) || size_scale(unit) == 0)
        return FAIL(failure, "a size such as 512M, 1.5G or 4 GiB");
    size *= size_scale(unit);
    if (size < (double)setting->min || size > (double)setting->max)
        return FAIL(failure, "a size from %" PRIu64 "K to %" PRIu64 "G (a bare number is bytes)",
                    setting->min >> 10, setting->max >> 30);
    *(uint64_t *)field = (uint64_t)size;
    return true;
}

/* 0 if it is no unit of time. */
static double unit_ns(const char *unit)
{
    if (strcasecmp(unit, "ms") == 0)
        return NS_PER_MS;
    return strcasecmp(unit, "s") == 0 ? NS_PER_S : 0;
}

bool value_duration(const struct setting *setting, const char *text, void *field,
                    struct failure *failure)
{
    const char *own_unit = strrchr(setting->key, '_') + 1;
    const char *unit;
    double number;

    if (read_number(text, &number, &unit)) {
        double scale = unit_ns(unit[0] == '\0' ? own_unit : unit);
        double in_own_unit = number * scale / unit_ns(own_unit);

        if (scale != 0 && in_own_unit >= (double)setting->min &&
            in_own_unit <= (double)setting->max) {
            *(uint64_t *)field = (uint64_t)(number * scale + 0.5);
            return true;
        }
    }
    return FAIL(failure, "a time from %" PRIu64 " to %" PRIu64 " %s", setting->min, setting->max,
                own_unit);
}

static int find_word(const char *const *words, const char *text)
{
    for (int i = 0; words[i] != NULL; i++) {
        if (strcasecmp(words[i], text) == 0)
            return i;
    }
    return -1;
}

bool value_switch(const struct setting *setting, const char *text, void *field,
                  struct failure *failure)
{
    static const char *const words[] = {"off", "on", "false", "true", "no", "yes", "0", "1", NULL};
    int index = find_word(words, text);

    (void)setting;
    if (index < 0)
        return FAIL(failure, "on or off");
    *(bool *)field = index % 2 == 1;
    return true;
}

bool value_choice(const struct setting *setting, const char *text, void *field,
                  struct failure *failure)
{
    int index = find_word(setting->choices, text);

    if (index >= 0) {
        memcpy(field, &index, sizeof(index));
        return true;
    }
    failure_set(failure, "%s", setting->choices[0]);
    for (const char *const *choice = setting->choices + 1; *choice != NULL; choice++) {
        strlcat(failure->text, choice[1] != NULL ? ", " : " or ", sizeof(failure->text));
        strlcat(failure->text, *choice, sizeof(failure->text));
    }
    return false;
}

bool value_text(const struct setting *setting, const char *text, void *field,
                struct failure *failure)
{
    if (strlcpy(field, text, setting->max + 1) > setting->max)
        return FAIL(failure, "at most %" PRIu64 " bytes long", setting->max);
    return true;
}

/* Other letters have several encodings, and nodes whose files differ in that would never meet. */
bool value_name(const struct setting *setting, const char *text, void *field,
                struct failure *failure)
{
    for (const char *at = text; *at != '\0'; at++) {
        if (*at < ' ' || *at > '~')
            return FAIL(failure, "in plain ASCII");
    }
    return value_text(setting, text, field, failure);
}

bool value_device(const struct setting *setting, const char *text, void *field,
                  struct failure *failure)
{
    char *out = field;

    if (!value_text(setting, text, field, failure))
        return false;
    for (const char *at = text; *at != '\0'; at++) {
        const char *next = at + strspn(at, " \t");
        bool follows_separator = out != field && strchr(",=", out[-1]) != NULL;

        if (next == at || !(follows_separator || strchr(",=", *next) != NULL))
            *out++ = *at;
    }
    *out = '\0';
    return true;
}

bool value_ip(const struct setting *setting, const char *text, void *field, struct failure *failure)
{
    (void)setting;
    if (!ip_parse(text, field) || !ip_is_unicast(*(uint32_t *)field))
        return FAIL(failure, "a host's IPv4 address, such as 10.77.0.254");
    return true;
}

bool value_netmask(const struct setting *setting, const char *text, void *field,
                   struct failure *failure)
{
    unsigned bits = (unsigned)strtonum(text + (text[0] == '/'), 1, 32, NULL);
    uint32_t mask;

    (void)setting;
    if (ip_parse(text, &mask) && (~mask & (~mask + 1)) == 0)
        bits = (unsigned)__builtin_popcount(mask);
    if (bits == 0)
        return FAIL(failure, "a length from 1 to 32, or a mask such as 255.255.255.0");
    *(unsigned *)field = bits;
    return true;
}

bool value_address(const struct setting *setting, const char *text, void *field,
                   struct failure *failure)
{
    struct address *address = field;

    if (!address_parse(text, (uint16_t)setting->min, address) ||
        !(ip_is_unicast(address->ip) || address->ip >> 24 == IN_LOOPBACKNET))
        return FAIL(failure, "a host's IPv4 address with perhaps a port, such as %s",
                    setting->example);
    return true;
}
