/*
 * What SCAR's command-line programs share: errors, numbers, and output that is safe for a
 * terminal or a JSON parser. For the main thread only.
 */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define CLI_EXIT_ERROR 2 /* 1 is left for an answer of "no", as with grep and cmp */

/* Prints "PROGRAM VERSION" and exits. */
_Noreturn void cli_version(void);

/* From now on cli_fail() also prints {"error": CAUSE} on standard output. */
void cli_use_json(void);

/* Calls that if --json stands before any "--", so that an error in an earlier word is JSON too. */
void cli_notice_json(int argc, char **argv);

/* Prints "PROGRAM: CAUSE" on standard error, with control characters escaped. */
__attribute__((format(printf, 1, 2))) void cli_warn(const char *format, ...);

/* The same, then exits with CLI_EXIT_ERROR. */
__attribute__((format(printf, 1, 2))) _Noreturn void cli_fail(const char *format, ...);

/* The same without libraries' destructors, which are not safe while other threads use them. */
_Noreturn void cli_fail_at_once(const char *message);

/* Exits with `status`, or with an error if standard output could not be written. */
_Noreturn void cli_exit(int status);

/* Zeroed memory; fails rather than return NULL. */
void *cli_allocate(size_t size);

/* A clock that never goes back. */
uint64_t cli_now_ms(void);

/* These take plain decimal numbers within the bounds, and nothing else. */
bool cli_parse_unsigned(const char *text, uint64_t min, uint64_t max, uint64_t *value);
bool cli_parse_real(const char *text, double min, double max, double *value);

/* The same, but they fail with a message that names the option, such as "--keys". */
uint64_t cli_unsigned(const char *option, const char *text, uint64_t min, uint64_t max);
double cli_real(const char *option, const char *text, double min, double max);

/* Takes the seconds of --timeout. */
unsigned cli_timeout_ms(const char *text);

/* Writes printable UTF-8 as it is, and any other byte as \n, \r, \t or \xHH. */
void cli_write_text(FILE *stream, const void *data, size_t size);

/* The same between double quotes, with \" and \\ too, so that the bytes can be read back. */
void cli_write_quoted(FILE *stream, const void *data, size_t size);

/* A JSON string of any text: what is not UTF-8 is spelled as by cli_write_text(). */
json_t *cli_json_text(const char *text);

/* Sets `name` to the bytes if they are UTF-8, and else NAME_base64 to their encoding. */
void cli_json_set_bytes(json_t *object, const char *name, const void *data, size_t size);

/* Prints the object as one line of ASCII on standard output, and releases it. */
void cli_print_json(json_t *object);
