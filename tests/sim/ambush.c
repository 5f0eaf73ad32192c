#include "tests/sim/ambush.h"
#include "tests/sim/sim.h"

#define STRETCHERS 4
#define CLOCK_KEY 0

static uint8_t leased_key(unsigned pair)
{
    return 1 + pair;
}

static uint8_t quiet_key(unsigned pair)
{
    return 1 + AMBUSH_PAIRS + pair;
}

bool ambush_lies_in_wait(const struct sim *sim, unsigned actor)
{
    return sim->scenario.workload.ambush && actor >= STRETCHERS;
}

void ambush_draw(struct sim *sim, unsigned actor, struct plan *plan, uint32_t *next_element)
{
    unsigned pair = draw_below(&sim->world, AMBUSH_PAIRS);
    struct step read = {.verb = VERB_READ, .key = leased_key(pair)};
    struct step append = {.verb = VERB_APPEND, .key = CLOCK_KEY, .ends_round = true};

    if (ambush_lies_in_wait(sim, actor)) {
        bool writes_leased_key = draw_percent(&sim->world, 40);

        read.key = writes_leased_key ? quiet_key(pair) : leased_key(pair);
        append.key = writes_leased_key ? leased_key(pair) : quiet_key(pair);
    }
    append.element = (*next_element)++;
    *plan = (struct plan){.step_count = 2, .key_count = AMBUSH_KEYS, .steps = {read, append}};
}
