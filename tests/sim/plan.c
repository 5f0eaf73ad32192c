#include "tests/sim/sim.h"

#define WORD sizeof(uint32_t)
#define HOT_KEYS 2

const struct scar_table plan_tables[SIM_TABLE_COUNT] = {
    [SIM_TABLE_DEFAULT] = {WIRE_DEFAULT_TABLE, SCAR_PLACE_HASH, 0},
    [SIM_TABLE_PREFIXED] = {"prefixed", SCAR_PLACE_PREFIX, 1},
    [SIM_TABLE_CONSTANT] = {"constant", SCAR_PLACE_EVERYWHERE, 0},
    [SIM_TABLE_BALLAST] = {"ballast", SCAR_PLACE_HASH, 0},
    [SIM_TABLE_ACCOUNTS] = {"accounts", SCAR_PLACE_HASH, 0},
};

void key_of(unsigned index, struct plan_key *key)
{
    int width = index % 7 == 6 ? PLAN_KEY_SIZE_MAX - 20 : 1;

    key->table = index % 3 == 2 ? SIM_TABLE_DEFAULT : SIM_TABLE_PREFIXED;
    if (index >= PLAN_KEYS_MAX)
        key->table = SIM_TABLE_CONSTANT;
    key->size = snprintf(key->bytes, sizeof(key->bytes), "%c%0*u", '0' + index, width, index);
}

unsigned key_index(const uint8_t *bytes)
{
    return (unsigned)bytes[0] - '0';
}

unsigned plan_draw_key(struct sim *sim)
{
    const struct workload_plan *workload = &sim->scenario.workload;
    bool hot = draw_percent(&sim->world, workload->hot_percent);

    return draw_below(&sim->world, hot ? HOT_KEYS : workload->keys);
}

static enum verb draw_verb(struct sim *sim, enum job_kind kind)
{
    if (kind == JOB_GET || kind == JOB_READ_ONLY_CALL)
        return VERB_READ;
    if (kind == JOB_PUT || kind == JOB_DELETE)
        return kind == JOB_PUT ? VERB_BLIND_PUT : VERB_BLIND_DELETE;
    return draw_weighted(&sim->world, sim->scenario.workload.verb_weights, VERB_COUNT);
}

static void draw_step(struct sim *sim, struct step *step, enum job_kind kind)
{
    const struct workload_plan *workload = &sim->scenario.workload;
    struct world *world = &sim->world;

    step->verb = draw_verb(sim, kind);
    step->key = plan_draw_key(sim);
    step->ends_round = kind != JOB_GET && draw_percent(world, 40);
    if (workload->padding_max > 0 && draw_percent(world, workload->padding_percent))
        step->padding = draw_scale(world, workload->padding_min, workload->padding_max);
    if (step->verb == VERB_READ || step->verb == VERB_APPEND)
        step->dependent = kind != JOB_GET && draw_percent(world, 12);
    if (!step->dependent && !step_deletes(step) && draw_percent(world, step_puts(step) ? 1 : 3))
        step->key = PLAN_KEYS_MAX + draw_below(world, PLAN_CONSTANT_KEYS);
}

void plan_draw(struct sim *sim, struct plan *plan, enum job_kind kind, uint32_t *next_element)
{
    const struct workload_plan *workload = &sim->scenario.workload;
    bool single = kind == JOB_PUT || kind == JOB_DELETE;
    unsigned count = single ? 1 : draw_between(&sim->world, 1, workload->steps_max);
    uint64_t round_keys = 0;

    memset(plan, 0, sizeof(*plan));
    plan->key_count = workload->keys;
    plan->may_abort = draw_percent(&sim->world, workload->abort_percent);
    for (unsigned i = 0; i < count; i++) {
        struct step step = {.element = (*next_element)++};

        draw_step(sim, &step, kind);
        if (kind == JOB_GET && (round_keys & BIT(step.key)))
            continue;
        if (plan->step_count > 0 && (step.dependent || (round_keys & BIT(step.key)))) {
            plan->steps[plan->step_count - 1].ends_round = true;
            round_keys = 0;
        }
        step.ends_round |= step.dependent;
        round_keys = step.ends_round ? 0 : round_keys | BIT(step.key);
        plan->steps[plan->step_count++] = step;
    }
    plan->steps[plan->step_count - 1].ends_round = true;
}

bool plan_writes_constant(const struct plan *plan)
{
    for (unsigned i = 0; i < plan->step_count; i++) {
        if (plan->steps[i].key >= PLAN_KEYS_MAX && plan->steps[i].verb != VERB_READ)
            return true;
    }
    return false;
}

unsigned step_key(const struct plan *plan, const struct step *step, uint32_t last_element)
{
    return step->dependent ? (step->key + last_element) % plan->key_count : step->key;
}

bool step_reads(const struct step *step)
{
    return step->verb != VERB_BLIND_PUT && step->verb != VERB_BLIND_DELETE;
}

bool step_deletes(const struct step *step)
{
    return step->verb == VERB_DELETE || step->verb == VERB_BLIND_DELETE;
}

bool step_puts(const struct step *step)
{
    return step->verb == VERB_APPEND || step->verb == VERB_BLIND_PUT;
}

static uint8_t padding_byte(uint32_t element, size_t offset)
{
    return (uint8_t)(element + offset + (offset >> 8));
}

bool value_list(struct value value, struct value *list)
{
    struct reader reader = reader_of(value.data, value.size);
    uint8_t damage = 0;
    uint32_t count;
    uint32_t last;

    *list = (struct value){0};
    if (value.data == NULL)
        return true;
    count = get_u32(&reader);
    if (count == 0 || get_bytes(&reader, count * WORD) == NULL)
        return false;
    *list = (struct value){value.data + WORD, count * WORD};
    last = list_last(*list, 0);
    for (size_t i = 0; i < reader.left; i++)
        damage |= reader.at[i] ^ padding_byte(last, i);
    return damage == 0;
}

struct value value_copy(struct value value)
{
    uint8_t *copy = must(malloc(value.size + 1));

    put_bytes(copy, value.data, value.size);
    return (struct value){copy, value.size};
}

uint32_t list_last(struct value list, uint32_t if_absent)
{
    struct reader reader;

    if (list.size == 0)
        return if_absent;
    reader = reader_of(list.data + list.size - WORD, WORD);
    return get_u32(&reader);
}

size_t step_value(const struct step *step, struct value list, uint8_t **data)
{
    size_t kept = step->verb == VERB_APPEND ? list.size : 0;
    size_t size = WORD + kept + WORD + step->padding;
    uint8_t *at = must(malloc(size));

    *data = at;
    at = put_u32(at, kept / WORD + 1);
    at = put_bytes(at, list.data, kept);
    at = put_u32(at, step->element);
    for (size_t i = 0; i < step->padding; i++)
        at[i] = padding_byte(step->element, i);
    return size;
}

static void record(struct history *history, enum history_verb verb, int key,
                   const uint64_t *elements, size_t count)
{
    char name[16] = HISTORY_ANY_KEY;

    if (key >= 0)
        snprintf(name, sizeof(name), "k%d", key);
    history_add_operation(history, verb, name, elements, count);
}

void record_read(struct history *history, unsigned key, struct value list)
{
    struct reader reader = reader_of(list.data, list.size);
    size_t count = list.size / WORD;
    uint64_t *elements = must(calloc(count + 1, sizeof(*elements)));

    for (size_t i = 0; i < count; i++)
        elements[i] = get_u32(&reader);
    record(history, HISTORY_READ, (int)key, elements, count);
    free(elements);
}

void record_write(struct history *history, int key, const struct step *step)
{
    uint64_t element = step->element;

    if (step_deletes(step))
        record(history, HISTORY_DELETE, key, NULL, 0);
    else if (step_puts(step))
        record(history, step->verb == VERB_APPEND ? HISTORY_APPEND : HISTORY_PUT, key, &element, 1);
}
