/* What an lcore holds, found by walking it, for checks at rest. */
#include "ctrl/lcore/worker.h"
#include "ctrl/parts.h"
#include "store/scan.h"

void node_audit(struct node *node, unsigned lcore, struct node_audit *audit)
{
    const struct worker *worker = node->workers[lcore];
    const struct store *store = &worker->store;
    const struct engine *engine = &worker->engine;
    struct store_census census = store_census(store);
    struct stretch stretch;

    *audit = (struct node_audit){
        .view = worker->view.id,
        .serving = worker->barrier.phase != BARRIER_STOPPED,
        .idle = engine_idle(engine) && engine->outbox.ended == 0 && undo_used(&store->undo) == 0 &&
                worker->barrier.phase <= BARRIER_OPEN && !engine->expiry.sweeping &&
                !worker->durability.loading &&
                (!worker->member || engine->terms.acknowledged == store->epoch - 1) &&
                (!worker->member || worker->catchup.joining == 0),
        .locks = census.locks,
        .tombstones = census.tombstones,
        .leaked_bytes = census.leaked_bytes,
        .buffer_bytes = engine->buffer_bytes,
    };
    FOR_EACH_PARTITION (p, worker) {
        struct digest digest = {0};

        stretch.last = UINT64_MAX;
        do {
            store_scan(store, p, stretch.last + 1, UINT64_MAX, SIZE_MAX, &stretch);
            digest_add(&digest, &stretch);
            for (unsigned i = 0; i < stretch.count; i++)
                audit->records += row_is_record(stretch.entries[i].row);
        } while (stretch.last != UINT64_MAX);
        audit->partitions[p].whole =
            worker->member && has_node(worker->view.placement[p].replicas, worker->config->self);
        audit->partitions[p].rows = digest.rows;
        audit->partitions[p].checksum = digest.checksum;
    }
}
