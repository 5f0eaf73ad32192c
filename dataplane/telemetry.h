/*
 * Commands on DPDK's telemetry socket, without DPDK's headers. Handlers run on threads that DPDK
 * starts, several at once, until the process ends.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct rte_tel_data;

/* `parameter` is what follows a comma, or NULL. Returns 0, or a negative errno to answer null. */
typedef int telemetry_handler(const char *command, const char *parameter,
                              struct rte_tel_data *reply);

/*
 * Makes the socket's directory, or says on standard error why it cannot: the EAL would refuse to
 * start. `prefix` is the EAL's --file-prefix, or NULL.
 */
bool telemetry_has_place(const char *prefix);

/* `help` is at most 127 bytes. */
bool telemetry_register(const char *command, telemetry_handler *handler, const char *help);

/* An object of up to 256 members, whose names are of letters, digits and underscores. */
void telemetry_begin_object(struct rte_tel_data *reply);
void telemetry_set_number(struct rte_tel_data *reply, const char *name, uint64_t value);
void telemetry_set_text(struct rte_tel_data *reply, const char *name, const char *text);

/* A list of up to 512 texts. Here and above, a text is cut to 127 bytes. */
void telemetry_begin_list(struct rte_tel_data *reply);
void telemetry_append_text(struct rte_tel_data *reply, const char *text);
