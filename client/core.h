/*
 * The inside of a client. It does no I/O but through its transport, and belongs to one thread.
 *
 *   client.c   its life, and the loop that polls it
 *   request.c  one request across its attempts: what may be retried, and what is reported
 *   channel.c  the link to one lcore
 *   routing.c  the map, the choice of a node, and the watch for failures
 *   fork.c     how it goes on in the child of a fork
 *   result.c   what callbacks and blocking callers are given
 */
#pragma once

#include <bsd/sys/queue.h>
#include <sys/types.h>

#include "base/failure.h"
#include "base/random.h"
#include "base/units.h"
#include "client/alarms.h"
#include "client/slots.h"
#include "client/transport.h"

#define CLIENT_TIMEOUT_DEFAULT_MS 5000
#define CLIENT_REQUESTS_MAX SLOTS_MAX
#define CLIENT_MESSAGE_MAX 512

#define WATCH_PERIOD_NS (10 * NS_PER_MS)   /* between looks for failures, while requests wait */
#define STALL_NS (30 * NS_PER_MS)          /* a request this old suggests a failure */
#define CHANNEL_FRESH_NS (500 * NS_PER_MS) /* a reply vouches for its link this long */
#define LINK_TIMEOUT_NS (1000 * NS_PER_MS)
#define VIEW_TRUST_NS (1000 * NS_PER_MS) /* after this, an unconfirmed view yields to an older */

#define KIND_LOCAL 0 /* a request that sends nothing, and succeeds once there is a map */
#define TAG_PROBE 0
#define NO_NODE (-1)
#define NO_PARTITION (-1)

struct scar_result {
    enum scar_status status;
    bool serializable;
    bool wrote; /* or may have */
    uint32_t view;
    uint64_t epoch;
    const char *message;
    const struct scar_value *values; /* and after them, a page's keys */
    size_t value_count;
    size_t key_count;
    uint64_t row_count;
    uint64_t cursor;
};

enum request_state {
    REQUEST_WAITING, /* for its alarm or a new map */
    REQUEST_HELD,    /* on a channel, until that is known to work; see channel_send() */
    REQUEST_SENT,    /* on a channel, until the reply comes or the link closes */
};

struct request {
    struct alarm alarm; /* first, so that an alarm leads back to its request */
    TAILQ_ENTRY(request) entry;
    enum request_state state;
    struct wire_request header; /* identity.sequence is 0 until it has a slot */
    bool writes;
    bool in_doubt;  /* an attempt may have reached a server, and its reply will never be seen */
    bool inherited; /* it was outstanding at a fork, and is the parent's to finish */
    bool one_row;   /* the callback wants the value of the reply's row, rather than its body */
    unsigned retries;
    uint64_t since_ns;    /* in this state */
    uint64_t last_try_ns; /* the latest time for a retry that could leave it in doubt */
    uint64_t deadline_ns;
    struct channel *channel;
    scar_callback *done;
    void *context;

    /* Where it should go: the first of these that is set, or else anywhere. */
    struct channel *pinned;
    int partition;
    uint32_t table;
    const uint8_t *key; /* in `body` */
    size_t key_size;

    uint8_t *body;
    size_t body_size;
    size_t capacity;
    char reason[WIRE_REASON_MAX + 1]; /* of the last refusal */
};

TAILQ_HEAD(request_list, request);

/* An address that the client has used. It outlasts its links. */
struct channel {
    STAILQ_ENTRY(channel) entry;
    struct scar_client *client;
    struct address address;
    struct rpc_link *link;
    int node;      /* NO_NODE for a seed that no map has named */
    unsigned home; /* for the records of requests that start here */
    bool seed;
    bool probing;
    bool lost;   /* its last link closed, and has had no successor that worked */
    bool denied; /* and the cause was the key */
    uint64_t probed_ns;
    uint64_t fresh_until_ns;
    const char *fault;        /* why its last link closed, if that is worse than silence */
    struct request_list held; /* both oldest first */
    struct request_list sent;
};

struct routing {
    bool has_map;
    uint64_t epoch;        /* the highest that a reply has reported */
    uint64_t confirmed_ns; /* when a reply last came from the map's view */
    uint64_t watch_ns;     /* when to look for failures next */
    uint64_t nodes;        /* those that the map has addresses for */
    uint64_t silent;       /* nodes whose links have timed out */
    uint64_t refusing;     /* nodes that answer and do not serve */
    unsigned next_node;    /* to ask for a map */
    unsigned next_partition;
    char reason[WIRE_REASON_MAX + 1]; /* why a node last said that it cannot serve */
    uint32_t table_ids[WIRE_TABLES_MAX];
    struct channel *channels[WIRE_NODES_MAX][WIRE_LCORES_MAX]; /* filled in as they are used */
    struct wire_map map;
    struct wire_map incoming;
};

struct scar_client {
    struct transport transport;
    struct rpc *rpc; /* NULL until attached */
    pid_t process;   /* whose identity and links these are */
    uint64_t id;
    uint64_t sequence;
    struct random random;
    uint64_t now_ns;
    uint64_t timeout_ns;
    uint64_t finished; /* requests, ever */
    bool in_callback;
    bool cancelling;
    bool woken;

    struct alarms alarms; /* one for each outstanding request */
    struct request_list waiting;
    struct request_list spare;
    struct request **tagged; /* sent requests, at their tag modulo a power of two */
    uint32_t tagged_size;
    uint32_t next_tag;
    STAILQ_HEAD(, channel) channels;
    LIST_HEAD(, scar_tx) transactions;

    struct scar_result kept;
    void *kept_memory;
    size_t kept_capacity;
    char kept_message[CLIENT_MESSAGE_MAX];
    enum scar_status error_status;
    char error[CLIENT_MESSAGE_MAX];

    bool key_chosen;
    struct rpc_key key;
    struct failure key_warning;

    struct routing routing;
    struct slots slots;
};

/* client.c */

/* Sets scar_error(), and returns `status`. */
__attribute__((format(printf, 3, 4))) enum scar_status
client_error(struct scar_client *client, enum scar_status status, const char *format, ...);
enum scar_status client_out_of_memory(struct scar_client *client);
uint64_t client_now_ns(struct scar_client *client);

/* Takes a new identity and endpoint from the transport's seed. False if memory is out. */
bool client_begin_identity(struct scar_client *client);

/* A random wait of up to `first_ns` doubled `retries` times, and at most `longest_ns`. */
uint64_t client_backoff_ns(struct scar_client *client, unsigned retries, uint64_t first_ns,
                           uint64_t longest_ns);

/* Submits a request whose callback is client_wake() with the client as its context, and waits. */
#define CLIENT_BLOCK(client, submit) \
    client_await(client, client_may_block(client) ? (submit) : SCAR_INVALID)

bool client_may_block(struct scar_client *client);
void client_wake(void *context, const struct scar_result *result);
enum scar_status client_await(struct scar_client *client, enum scar_status submitted);

/* fork.c */

void fork_own(struct scar_client *client);        /* it is this process's from now on */
void fork_look(const struct scar_client *client); /* asks the kernel, so that the next is exact */
bool fork_has_happened(const struct scar_client *client);

/* After a fork, makes the client the child's. Nothing goes out until this has returned SCAR_OK. */
enum scar_status fork_recover(struct scar_client *client);

/* request.c */

/* Returns NULL, with the cause in client->error_status. Fill in the body, then submit it. */
struct request *request_create(struct scar_client *client, unsigned kind, size_t body_size,
                               scar_callback *done, void *context);
void request_submit(struct scar_client *client, struct request *request);

/* Appends an entry at `at`. With `leads`, the request goes to where that key lives. */
uint8_t *request_put_entry(struct request *request, uint8_t *at, const struct wire_entry *entry,
                           bool leads);

/* Calls back with SCAR_OK after a delay, and once there is a map. */
enum scar_status request_defer(struct scar_client *client, uint64_t delay_ns, scar_callback *done,
                               void *context);

/* Gives a request the tag and identity of its next attempt. */
void request_stamp(struct scar_client *client, struct request *request);

/* The request that awaits this tag on this channel, or NULL. */
struct request *request_find(const struct channel *channel, uint32_t tag);
void request_prefetch(const struct scar_client *client, uint32_t tag);
void request_answered(struct scar_client *client, struct request *request,
                      const struct wire_reply *reply, struct reader body);

/* Takes a request off its channel, and tries again after a back-off. */
void request_abandon(struct scar_client *client, struct request *request);

void requests_wake(struct scar_client *client);    /* the map has changed */
void requests_give_up(struct scar_client *client); /* those that wait expire now */
void requests_disown(struct scar_client *client);  /* all wait, and expire now as the parent's */
void requests_run_alarms(struct scar_client *client);
void requests_expire_all(struct scar_client *client);
void requests_destroy(struct scar_client *client);

/* channel.c */

extern const struct rpc_host channel_host; /* all but its context, which is the client */

struct channel *channel_at(struct scar_client *client, struct address address); /* or NULL */
bool channel_send(struct channel *channel, struct request *request); /* false if memory is out */
void channel_probe(struct channel *channel); /* asks for the map, unless it has just done so */
void channel_close(struct channel *channel);
bool channel_is_stalled(const struct channel *channel);

/* routing.c */

/* Both return NULL if memory is out. They need a map. */
struct channel *routing_channel(struct scar_client *client, unsigned node, unsigned lcore);
struct channel *routing_choose(struct scar_client *client, struct request *request);

/* Checks a key against the limits and the map, and starts an entry for it. */
enum scar_status routing_name_key(struct scar_client *client, const struct scar_key *key,
                                  struct wire_entry *entry);

void routing_note_reply(struct channel *channel, const struct wire_reply *reply);
bool routing_note_map(struct channel *channel, const struct wire_reply *reply, struct reader body);
void routing_note_loss(struct channel *channel, enum rpc_close_cause cause);
void routing_watch(struct scar_client *client);

/* If no node can be reached and some refuse the key: one of those. Else NULL. */
const struct channel *routing_denier(const struct scar_client *client);

/* Says why a request has had no answer, as well as the client can tell. */
void routing_explain_delay(const struct scar_client *client, const struct request *request,
                           char *text, size_t size);

/* result.c */

struct reply_result {
    struct scar_result result;
    struct scar_value value; /* points into the reply */
    char message[CLIENT_MESSAGE_MAX];
};

void result_decode(struct reply_result *decoded, const struct request *request,
                   const struct wire_reply *reply, struct reader body);
struct reader result_body(const struct scar_result *result); /* its value 0 */
void result_copy_text(char *text, size_t size, struct reader body);
void result_fail(scar_callback *done, void *context, enum scar_status status, const char *message);
