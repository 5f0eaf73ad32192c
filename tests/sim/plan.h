/*
 * A transaction of the workload, as data that a procedure or an interactive client carries out,
 * and the keys and values that it works on.
 *
 * A value is a list of 32-bit elements (see tests/history/history.h): a count, the elements, and
 * padding whose bytes follow from the last element.
 */
#pragma once

#include "tests/history/history.h"
#include "tests/sim/scenario.h"

#define PLAN_STEPS_MAX 6
#define PLAN_KEYS_MAX 48
/* Beyond the scenario's keys come a few in a table that is placed everywhere. */
#define PLAN_CONSTANT_KEYS 2
#define PLAN_KEY_SIZE_MAX 320

enum table {
    SIM_TABLE_DEFAULT,
    SIM_TABLE_PREFIXED,
    SIM_TABLE_CONSTANT,
    SIM_TABLE_BALLAST,
    SIM_TABLE_ACCOUNTS,
    SIM_TABLE_COUNT,
};

extern const struct scar_table plan_tables[SIM_TABLE_COUNT];

struct plan_key {
    enum table table;
    size_t size;
    char bytes[PLAN_KEY_SIZE_MAX];
};

/* A round is the steps whose rows are fetched together. Their keys differ. */
struct step {
    uint8_t verb;
    uint8_t key;
    bool ends_round;
    bool dependent; /* alone in its round, and its key is shifted by the last element read */
    uint32_t element;
    uint32_t padding;
};

struct plan {
    uint8_t step_count;
    uint8_t key_count;
    bool may_abort; /* it does, if the last element read is even */
    uint8_t unused;
    struct step steps[PLAN_STEPS_MAX];
};

struct value {
    const uint8_t *data; /* NULL if absent */
    size_t size;
};

struct sim;

/* Elements come from *next_element. */
void plan_draw(struct sim *sim, struct plan *plan, enum job_kind kind, uint32_t *next_element);
unsigned plan_draw_key(struct sim *sim);
bool plan_writes_constant(const struct plan *plan);

void key_of(unsigned index, struct plan_key *key);
unsigned key_index(const uint8_t *bytes);
unsigned step_key(const struct plan *plan, const struct step *step, uint32_t last_element);
bool step_reads(const struct step *step);
bool step_deletes(const struct step *step);
bool step_puts(const struct step *step);

/* The list without its padding, or an absent value. False if the value is damaged. */
bool value_list(struct value value, struct value *list);
struct value value_copy(struct value value); /* the caller frees its data */
uint32_t list_last(struct value list, uint32_t if_absent);

/* What a step that puts leaves in place of a list; the caller frees *data. */
size_t step_value(const struct step *step, struct value list, uint8_t **data);

/* These add to the history's last transaction. A key of -1 is not known. */
void record_read(struct history *history, unsigned key, struct value list);
void record_write(struct history *history, int key, const struct step *step);
