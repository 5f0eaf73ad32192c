/* The commands that concern the connection itself. */
#include <stdlib.h>

#include "apps/common/cli.h"
#include "apps/resp/session.h"

#define NAME_BYTES_MAX 1024
#define BAD_CHARACTERS "cannot contain spaces, newlines or special characters."

void run_ping(const struct call *call)
{
    if (call->count > 2)
        reply_error(call->reply, "ERR " ERROR_ARITY, "ping");
    else if (call->count == 2)
        run_echo(call);
    else
        reply_status(call->reply, "PONG");
}

void run_echo(const struct call *call)
{
    reply_string(call->reply, call->words[1].data, call->words[1].size);
}

void run_select(const struct call *call)
{
    int64_t index;

    if (!word_to_integer(call->words[1], &index))
        reply_error(call->reply, ERROR_INTEGER);
    else if (index != 0)
        reply_error(call->reply, "ERR DB index is out of range");
    else
        reply_status(call->reply, "OK");
}

void run_quit(const struct call *call)
{
    call->session->ended = true;
    reply_status(call->reply, "OK");
}

void run_reset(const struct call *call)
{
    struct session *session = call->session;

    multi_reset(&session->multi);
    free(session->name);
    session->name = NULL;
    session->resp3 = false;
    session->authenticated = !session->gateway->has_password;
    reply_status(call->reply, "RESET");
}

/* Digests are compared, so that the time taken shows neither the password nor its length. */
static bool is_password(const struct gateway *gateway, struct word guess)
{
    uint8_t digest[sizeof(gateway->password_digest)];

    crypto_generichash(digest, sizeof(digest), (const uint8_t *)guess.data, guess.size, NULL, 0);
    return sodium_memcmp(digest, gateway->password_digest, sizeof(digest)) == 0;
}

/* `user` may be NULL. Replies only if it fails. */
static bool authenticate(const struct call *call, const struct word *user, struct word password)
{
    const struct gateway *gateway = call->session->gateway;
    bool known = user == NULL || (word_is(*user, "default") && strcmp(user->data, "default") == 0);

    if (!known || (gateway->has_password && !is_password(gateway, password))) {
        reply_error(call->reply, "WRONGPASS invalid username-password pair or user is disabled.");
        return false;
    }
    call->session->authenticated = true;
    return true;
}

void run_auth(const struct call *call)
{
    bool has_user = call->count == 3;

    if (call->count > 3)
        reply_error(call->reply, ERROR_SYNTAX);
    else if (!has_user && !call->session->gateway->has_password)
        reply_error(call->reply, "ERR AUTH <password> called without any password configured for "
                                 "the default user. Are you sure your configuration is correct?");
    else if (authenticate(call, has_user ? &call->words[1] : NULL, call->words[call->count - 1]))
        reply_status(call->reply, "OK");
}

/* Replies only if it fails. */
static bool check_label(const struct call *call, const char *what, struct word label)
{
    if (label.size > NAME_BYTES_MAX) {
        reply_error(call->reply, "ERR %s cannot be longer than %u bytes.", what, NAME_BYTES_MAX);
        return false;
    }
    for (size_t i = 0; i < label.size; i++) {
        if (label.data[i] < '!' || label.data[i] > '~') {
            reply_error(call->reply, "ERR %s " BAD_CHARACTERS, what);
            return false;
        }
    }
    return true;
}

/* Replies only if it fails. An empty name is none. */
static bool set_name(const struct call *call, struct word name)
{
    struct session *session = call->session;

    if (!check_label(call, "Client names", name))
        return false;
    free(session->name);
    session->name = NULL;
    if (name.size > 0)
        session->name = memcpy(cli_allocate(name.size + 1), name.data, name.size);
    return true;
}

/* Nothing lists the clients, so what they say of their libraries is not kept. */
static void set_info(const struct call *call)
{
    struct word attribute = call->words[2];

    if (!word_is(attribute, "lib-name") && !word_is(attribute, "lib-ver"))
        reply_error(call->reply, "ERR Unrecognized option '%.128s'", attribute.data);
    else if (check_label(call, attribute.data, call->words[3]))
        reply_status(call->reply, "OK");
}

static bool check_arity(const struct call *call, size_t count, const char *name)
{
    if (call->count != count)
        reply_error(call->reply, "ERR " ERROR_ARITY, name);
    return call->count == count;
}

void run_client(const struct call *call)
{
    struct word subcommand = call->words[1];

    if (word_is(subcommand, "id")) {
        if (check_arity(call, 2, "client|id"))
            reply_integer(call->reply, call->session->id);
    } else if (word_is(subcommand, "getname")) {
        if (check_arity(call, 2, "client|getname"))
            reply_text(call->reply, call->session->name);
    } else if (word_is(subcommand, "setname")) {
        if (check_arity(call, 3, "client|setname") && set_name(call, call->words[2]))
            reply_status(call->reply, "OK");
    } else if (word_is(subcommand, "setinfo")) {
        if (check_arity(call, 4, "client|setinfo"))
            set_info(call);
    } else {
        command_refuse_subcommand(call);
    }
}

static void introduce(const struct call *call)
{
    struct reply *reply = call->reply;

    reply_map(reply, 7);
    reply_text(reply, "server");
    reply_text(reply, "redis");
    reply_text(reply, "version");
    reply_text(reply, REDIS_VERSION);
    reply_text(reply, "proto");
    reply_integer(reply, reply->resp3 ? 3 : 2);
    reply_text(reply, "id");
    reply_integer(reply, call->session->id);
    reply_text(reply, "mode");
    reply_text(reply, "standalone");
    reply_text(reply, "role");
    reply_text(reply, "master");
    reply_text(reply, "modules");
    reply_array(reply, 0);
}

/* Replies only if it fails. */
static bool apply_hello_options(const struct call *call)
{
    const struct word *name = NULL;

    for (size_t i = 2; i < call->count; i++) {
        const struct word *option = &call->words[i];

        if (word_is(*option, "auth") && i + 2 < call->count) {
            if (!authenticate(call, &option[1], option[2]))
                return false;
            i += 2;
        } else if (word_is(*option, "setname") && i + 1 < call->count) {
            name = &call->words[++i];
        } else {
            reply_error(call->reply, "ERR Syntax error in HELLO option '%.128s'", option->data);
            return false;
        }
    }
    if (!call->session->authenticated) {
        reply_error(call->reply,
                    "NOAUTH HELLO must be called with the client already authenticated, otherwise "
                    "the HELLO AUTH <user> <pass> option can be used to authenticate the client "
                    "and select the RESP protocol version at the same time");
        return false;
    }
    return name == NULL || set_name(call, *name);
}

void run_hello(const struct call *call)
{
    int64_t version = call->session->resp3 ? 3 : 2;

    if (call->count > 1 && !word_to_integer(call->words[1], &version)) {
        reply_error(call->reply, "ERR Protocol version is not an integer or out of range");
    } else if (version != 2 && version != 3) {
        reply_error(call->reply, "NOPROTO unsupported protocol version");
    } else if (apply_hello_options(call)) {
        call->session->resp3 = version == 3;
        call->reply->resp3 = version == 3;
        introduce(call);
    }
}
