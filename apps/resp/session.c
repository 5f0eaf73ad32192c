#include "apps/resp/session.h"

#include <stdlib.h>
#include <sys/param.h>

/* Of units that a session holds. More commands stay in the socket. */
#define UNITS_MAX 1024
#define UNIT_BYTES_MAX (1U << 20)

/* Of a job with more than one unit. */
#define JOB_KEYS_MAX 1024
#define JOB_BYTES_MAX (512U << 10)

/* After this many conflicts, each further one halves the job, and so what it can conflict on. */
#define CONFLICTS_BEFORE_HALVING 3

static void on_job_done(struct job *job, enum scar_status status, const char *message, bool shared);

void session_init(struct session *session, struct gateway *gateway,
                  void (*on_progress)(struct session *session))
{
    session->gateway = gateway;
    session->on_progress = on_progress;
    session->id = ++gateway->connections_total;
    session->authenticated = !gateway->has_password;
    session->fold_max = UNITS_MAX;
    session->job.session = session;
    session->job.done = on_job_done;
    STAILQ_INIT(&session->units);
}

static void drop_first_unit(struct session *session)
{
    struct unit *unit = STAILQ_FIRST(&session->units);

    STAILQ_REMOVE_HEAD(&session->units, entry);
    session->unit_count--;
    session->unit_bytes -= unit->demand.bytes;
    if (session->newest == unit)
        session->newest = NULL;
    unit_destroy(unit);
}

void session_destroy(struct session *session)
{
    while (session->unit_count > 0)
        drop_first_unit(session);
    multi_reset(&session->multi);
    free(session->name);
}

/* From commands to units. */

bool session_has_room(const struct session *session)
{
    if (session->newest != NULL && (session->newest->flags & COMMAND_WATCHES))
        return false;
    return !session->ended && session->unit_count < UNITS_MAX &&
           session->unit_bytes < UNIT_BYTES_MAX;
}

static struct unit *add_unit(struct session *session)
{
    session->newest = unit_create(session->resp3);
    session->unit_count++;
    STAILQ_INSERT_TAIL(&session->units, session->newest, entry);
    return session->newest;
}

void session_break(struct session *session, const char *cause)
{
    reply_error(&add_unit(session)->reply, "ERR %s", cause);
    session->ended = true;
}

/* As in Redis, a refusal spoils an open MULTI, and a refused EXEC discards it. */
static void refuse(struct session *session, struct word name, const char *code, struct word cause)
{
    struct reply *reply = &session->newest->reply;
    bool plain = strcmp(code, "ERR ") == 0;

    if (word_is(name, "exec")) {
        multi_reset(&session->multi);
        reply_error(reply, "EXECABORT Transaction discarded because of: %s%.*s", plain ? "" : code,
                    (int)cause.size, cause.data);
        return;
    }
    session->multi.refused |= session->multi.open;
    reply_error(reply, "%s%.*s", code, (int)cause.size, cause.data);
}

/* False, with the cause in `refusal`, if the step is refused. Otherwise it takes the arguments. */
static bool accept_step(struct session *session, struct step step, struct buffer *refusal)
{
    const struct command *command = step.command;
    struct unit *unit = session->newest;

    if (!command_is_storable(command, step.arguments, refusal)) {
        session->multi.watch_failed |= (command->flags & COMMAND_WATCHES) != 0;
        return false;
    }
    if (session->multi.open && !(command->flags & COMMAND_NOT_QUEUED)) {
        if (!multi_queue(&session->multi, step, refusal))
            return false;
        reply_status(&unit->reply, "QUEUED");
    } else if (!session->multi.open && (command->flags & (COMMAND_READS | COMMAND_WRITES))) {
        unit_assign(unit, &step, 1, NULL);
    } else {
        command->run(&(struct call){session, NULL, step.arguments->words, step.arguments->count,
                                    &unit->reply});
        free(step.arguments);
    }
    return true;
}

/* A web page can make a browser send HTTP to loopback, with commands in the body. */
static bool is_http(struct word name)
{
    return word_is(name, "post") || word_is(name, "host:");
}

void session_take(struct session *session, struct arguments *arguments)
{
    struct unit *unit = add_unit(session);
    struct buffer refusal = {0};
    struct step step = {command_find(arguments, &refusal), arguments};
    const char *code = "ERR ";

    session->gateway->commands_total++;
    if (step.command == NULL) {
        session->ended = is_http(arguments->words[0]);
    } else if (!session->authenticated && !(step.command->flags & COMMAND_NO_AUTH)) {
        code = "NOAUTH ";
        buffer_print(&refusal, "Authentication required.");
    } else if (accept_step(session, step, &refusal)) {
        arguments = NULL;
    }
    if (arguments != NULL)
        refuse(session, arguments->words[0], code, (struct word){refusal.data, refusal.size});
    free(arguments);
    buffer_free(&refusal);
    unit->demand.bytes += unit->reply.bytes.size;
    session->unit_bytes += unit->demand.bytes;
}

/* From units to replies. */

bool session_collect(struct session *session, struct buffer *output)
{
    size_t count = session->unit_count;
    const struct unit *unit;

    while ((unit = STAILQ_FIRST(&session->units)) != NULL && unit->answered) {
        buffer_append(output, unit->reply.bytes.data, unit->reply.bytes.size);
        session->solitary_units -= session->solitary_units > 0;
        drop_first_unit(session);
    }
    return session->unit_count < count;
}

static bool can_join(const struct job *job, const struct unit *unit)
{
    /* A WATCH records versions, which the job's own writes do not have yet. */
    if ((unit->flags & COMMAND_ALONE) || ((unit->flags & COMMAND_WATCHES) && job->writes))
        return false;
    return job->demand.keys + unit->demand.keys <= JOB_KEYS_MAX &&
           job->demand.bytes + unit->demand.bytes <= JOB_BYTES_MAX;
}

static void submit_job(struct session *session)
{
    struct job *job = &session->job;
    struct unit *unit = STAILQ_FIRST(&session->units);
    size_t units_max = session->solitary_units > 0 ? 1 : session->fold_max;

    job->first = unit;
    job->unit_count = 0;
    job->demand = (struct demand){0};
    job->writes = false;
    job->solitary = session->solitary_units > 0;
    do {
        job->unit_count++;
        job->demand.keys += unit->demand.keys;
        job->demand.bytes += unit->demand.bytes;
        job->writes |= (unit->flags & COMMAND_WRITES) != 0;
        unit = STAILQ_NEXT(unit, entry);
    } while (unit != NULL && job->unit_count < units_max && can_join(job, unit));
    session->busy = true;
    scheduler_submit(&session->gateway->scheduler, job);
}

void session_advance(struct session *session)
{
    struct unit *unit = STAILQ_FIRST(&session->units);

    if (session->busy || unit == NULL || unit->answered)
        return;
    if (unit->flags & COMMAND_ALONE) {
        unit_run(unit, session, NULL);
        unit->answered = !session->busy;
        return;
    }
    session->job.conflicts = 0;
    session->job.not_before_ms = 0;
    session->deadline_ms = uv_now(session->gateway->loop) + session->gateway->timeout_ms;
    submit_job(session);
}

struct reply *session_reply(struct session *session)
{
    return &STAILQ_FIRST(&session->units)->reply;
}

void session_suspend(struct session *session, enum scar_status submitted)
{
    if (submitted == SCAR_OK)
        session->busy = true;
    else
        reply_failure(session_reply(session), submitted, scar_error(session->gateway->client));
}

/* The session may be gone when this returns. */
static void go_on(struct session *session)
{
    session->busy = false;
    session->on_progress(session);
}

void session_resume(struct session *session, const struct scar_result *result)
{
    enum scar_status status = scar_result_status(result);

    if (status != SCAR_OK)
        reply_failure(session_reply(session), status, scar_result_message(result));
    STAILQ_FIRST(&session->units)->answered = true;
    go_on(session);
}

static void answer_job(struct session *session, enum scar_status status, const char *message)
{
    struct unit *unit = session->job.first;

    for (size_t i = 0; i < session->job.unit_count; i++, unit = STAILQ_NEXT(unit, entry)) {
        if (status != SCAR_OK && !unit->answered) {
            unit->reply.bytes.size = 0;
            /* A command that cannot write has certainly changed nothing. */
            if (status == SCAR_UNKNOWN && !(unit->flags & COMMAND_WRITES))
                reply_failure(&unit->reply, SCAR_UNAVAILABLE, "the cluster did not answer in time");
            else
                reply_failure(&unit->reply, status, message);
            session->multi.watch_failed |= (unit->flags & COMMAND_WATCHES) != 0;
        }
        unit->answered = true;
    }
    go_on(session);
}

static void on_job_done(struct job *job, enum scar_status status, const char *message, bool shared)
{
    struct session *session = job->session;
    bool in_time = uv_now(session->gateway->loop) < session->deadline_ms;
    bool refused = status == SCAR_TOO_LARGE || status == SCAR_FULL || status == SCAR_INVALID;

    if (status == SCAR_CONFLICT && in_time) {
        session->gateway->conflicts_total++;
        if (++job->conflicts > CONFLICTS_BEFORE_HALVING)
            session->fold_max = MAX(job->unit_count / 2, 1);
        submit_job(session);
    } else if (refused && (shared || job->unit_count > 1)) {
        /* Nothing changed, and each unit may yet succeed by itself. */
        session->solitary_units = job->unit_count;
        submit_job(session);
    } else {
        session->fold_max = MIN(2 * session->fold_max, UNITS_MAX);
        answer_job(session, status, message);
    }
}
