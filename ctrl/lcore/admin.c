#include "ctrl/lcore/admin.h"

/* For what needs a view that is in force, and cannot wait for the next as a transaction does. */
static bool refuse_between_views(struct worker *worker, struct client_handle client, uint32_t tag)
{
    struct engine *engine = &worker->engine;

    if (worker->barrier.phase != BARRIER_STOPPED)
        return false;
    client_answer(engine, client, tag, WIRE_UNAVAILABLE,
                  engine->terms.refusal != NULL ? engine->terms.refusal : "the view is changing");
    return true;
}

static void control_load(struct worker *worker, struct client_handle client,
                         const struct wire_request *request, struct reader *body)
{
    struct engine *engine = &worker->engine;
    const char *error = "the request is malformed";
    struct wire_load order;

    if (wire_get_load(body, &order)) {
        if (order.generator != 0 && refuse_between_views(worker, client, request->tag))
            return;
        error = load_control(engine, &order, request->flags & WIRE_SNAPSHOT);
    }
    client_answer(engine, client, request->tag, error != NULL ? WIRE_INVALID : WIRE_OK, error);
}

static void refuse_malformed(struct engine *engine, struct client_handle client, uint32_t tag)
{
    engine_count_malformed(engine);
    client_answer(engine, client, tag, WIRE_INVALID,
                  "the request is malformed, or of a kind that this server does not know");
}

void admin_serve(struct worker *worker, struct client_handle handle,
                 const struct wire_request *request, struct reader *body)
{
    struct engine *engine = &worker->engine;

    switch (request->kind) {
    case WIRE_MAP:
        admin_send_map(worker, handle, request->tag);
        break;
    case WIRE_COUNTERS:
        admin_send_counters(worker, handle, request->tag);
        break;
    case WIRE_LOAD:
        control_load(worker, handle, request, body);
        break;
    case WIRE_ORDER:
        admin_take_order(worker, handle, request->tag, body);
        break;
    case WIRE_VERIFY:
    case WIRE_BACKUP:
        if (refuse_between_views(worker, handle, request->tag))
            break;
        if (request->kind == WIRE_VERIFY)
            verify_submit(worker, handle, request->tag, body);
        else
            pin_serve(worker, handle, request->tag, body);
        break;
    default:
        refuse_malformed(engine, handle, request->tag);
    }
}

void admin_dispatch(struct worker *worker, struct client *client, const struct rpc_message *message)
{
    struct engine *engine = &worker->engine;
    struct reader body = reader_of(message->data, message->size);
    struct wire_request request;

    if (!wire_get_request(&body, &request))
        refuse_malformed(engine, client_handle(engine, client), request.tag);
    else if (request.kind == WIRE_READ || request.kind == WIRE_SCAN ||
             request.kind == WIRE_COMMIT || request.kind == WIRE_CALL)
        client_submit(engine, client, &request, &body);
    else
        admin_queue_submit(worker, client, &request, &body);
}
