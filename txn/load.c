#include "txn/load.h"

#include "base/units.h"
#include "txn/engine.h"

static void stop(struct engine *engine)
{
    if (engine->load.generator == NULL)
        return;
    engine_free(engine, engine->load.state);
    engine->load.generator = NULL;
}

const char *load_control(struct engine *engine, const struct wire_load *order,
                         bool snapshot_isolation)
{
    const struct engine_config *config = &engine->config;
    int found = catalog_find_generator(config->catalog, order->generator);
    struct load *load = &engine->load;

    if (order->generator == 0) {
        stop(engine);
        return NULL;
    }
    if (found < 0)
        return "no generator has this name";
    if (order->inflight < 1 || order->inflight > ENGINE_TXNS_MAX)
        return "inflight must be 1 to 4096";

    const struct catalog_generator *generator = &config->catalog->generators[found];
    size_t state_size = generator->definition->state_size;
    void *state = engine_allocate(engine, SHARE_TRANSACTIONS, state_size);
    struct scar_worker worker = {engine->terms.rank, engine->terms.workers, config->partitions,
                                 order->seed};

    if (state == NULL)
        return ENGINE_SHORT_TEXT;
    memset(state, 0, state_size);

    const char *error =
        generator->definition->start(state, &worker, order->parameters, order->parameters_size);

    if (error != NULL) {
        engine_free(engine, state);
        return error;
    }
    stop(engine);
    load->generator = generator;
    load->state = state;
    load->inflight = order->inflight;
    load->snapshot_isolation = snapshot_isolation;
    load->started_ns = config->now_ns(config->context);
    load->ends_ns = load->started_ns + order->duration_ms * NS_PER_MS;
    load->rate_per_s = order->rate_per_s;
    load->issued = 0;
    return NULL;
}

uint64_t load_due_ns(const struct engine *engine)
{
    const struct load *load = &engine->load;

    if (load->generator == NULL || engine->scheduler.from[ORIGIN_LOAD] >= load->inflight)
        return RPC_NEVER;
    if (load->rate_per_s == 0)
        return 0;
    return load->started_ns + load->issued / load->rate_per_s * NS_PER_S +
           load->issued % load->rate_per_s * NS_PER_S / load->rate_per_s;
}

void load_expire(struct engine *engine)
{
    if (engine->now_ns >= engine->load.ends_ns)
        stop(engine);
}

bool load_running(const struct engine *engine)
{
    return engine->load.generator != NULL || engine->scheduler.from[ORIGIN_LOAD] > 0 ||
           engine->outbox.generated > 0;
}

bool load_next(struct engine *engine)
{
    struct load *load = &engine->load;
    uint64_t due_ns = load_due_ns(engine);
    struct txn *txn = due_ns <= engine->now_ns ? engine_new_txn(engine, ORIGIN_LOAD) : NULL;

    if (txn == NULL)
        return false;

    const struct catalog_module *module = load->generator->module;
    int procedure =
        load->generator->definition->next(load->state, txn->inline_bytes, &txn->input_size);

    if (procedure < 0 || (unsigned)procedure >= module->definition->procedure_count ||
        txn->input_size > SCAR_GENERATOR_INPUT_MAX) {
        engine_drop_txn(txn);
        stop(engine);
        return false;
    }
    load->issued++;
    txn->input = txn->inline_bytes;
    txn->snapshot_isolation = load->snapshot_isolation;
    if (load->rate_per_s != 0)
        txn->submitted_ns = due_ns;
    engine_start(txn, module->first_procedure + (unsigned)procedure);
    return true;
}
