/* scar-resp: lets Redis clients use a SCAR cluster. */
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "apps/common/cli.h"
#include "apps/resp/gateway.h"
#include "base/text_reader.h"

#define CLIENTS_MAX 50000 /* each may have a request outstanding, and libscar bounds those */
#define PASSWORD_MAX 512
#define PASSWORD_LINE_MAX 1024

struct options {
    const char *listen;
    const char *cluster;
    const char *key_file;
    const char *password_file;
    bool no_password;
};

static _Noreturn void print_help(void)
{
    puts("Usage: scar-resp [OPTION...]\n"
         "Lets Redis clients use a SCAR cluster.\n"
         "\n"
         "  --listen HOST:PORT       where clients connect (127.0.0.1:6379); port 0 picks one\n"
         "  --cluster HOST:PORT,...  some of the nodes ($SCAR_CLUSTER)\n"
         "  --key-file FILE          the key to connect to them with ($SCAR_KEY_FILE)\n"
         "  --password-file FILE     clients must AUTH with the line in this file\n"
         "  --no-password            listen beyond loopback without one\n"
         "  --timeout SECONDS        for each request to the cluster, and for retries (5)\n"
         "  --max-clients N          connections at once (10000)\n"
         "  --json                   report a failure to start as a JSON object too\n"
         "  --help, --version");
    cli_exit(EXIT_SUCCESS);
}

static void parse_options(int argc, char **argv, struct options *options, struct gateway *gateway)
{
    static const struct option known[] = {
        {"listen", required_argument, NULL, 'l'},
        {"cluster", required_argument, NULL, 'c'},
        {"key-file", required_argument, NULL, 'k'},
        {"password-file", required_argument, NULL, 'p'},
        {"no-password", no_argument, NULL, 'n'},
        {"timeout", required_argument, NULL, 't'},
        {"max-clients", required_argument, NULL, 'm'},
        {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };

    while (optind < argc) {
        const char *written = argv[optind];

        switch (getopt_long(argc, argv, "+:h", known, NULL)) {
        case 'l':
            options->listen = optarg;
            break;
        case 'c':
            options->cluster = optarg;
            break;
        case 'k':
            options->key_file = optarg;
            break;
        case 'p':
            options->password_file = optarg;
            break;
        case 'n':
            options->no_password = true;
            break;
        case 't':
            gateway->timeout_ms = cli_timeout_ms(optarg);
            break;
        case 'm':
            gateway->clients_max = cli_unsigned("--max-clients", optarg, 1, CLIENTS_MAX);
            break;
        case 'j':
            break; /* main() has seen to it */
        case 'h':
            print_help();
        case 'v':
            cli_version();
        case ':':
            cli_fail("%s needs a value", written);
        default:
            cli_fail("unknown option %s; see scar-resp --help", written);
        }
    }
}

/* Refuses what would look right in an editor, and yet never match what a client sends. */
static void take_password(struct gateway *gateway, const char *path, const char *line, size_t size)
{
    if (size == 0 || size > PASSWORD_MAX)
        cli_fail("line 1 of %s must be a password of 1 to %d bytes", path, PASSWORD_MAX);
    if (isblank((unsigned char)line[0]) || isblank((unsigned char)line[size - 1]))
        cli_fail("line 1 of %s starts or ends with a space, which a password may not", path);
    crypto_generichash(gateway->password_digest, sizeof(gateway->password_digest),
                       (const uint8_t *)line, size, NULL, 0);
    gateway->has_password = true;
}

static bool next_line(struct text_reader *text, const char *path)
{
    bool found = text_reader_next(text);

    if (text->fault != TEXT_SOUND)
        cli_fail("%s, line %" PRIu64 ": %s", path, text->number, text->cause.text);
    return found;
}

/* The password is the file's one line. */
static void load_password(struct gateway *gateway, const char *path)
{
    FILE *file = fopen(path, "re");

    if (file == NULL)
        cli_fail("cannot read %s: %s", path, strerror(errno));

    struct text_reader text = text_reader_of_stream(file, PASSWORD_LINE_MAX, TEXT_UTF8);
    bool found = next_line(&text, path) && text.number == 1;

    take_password(gateway, path, text.line, found ? text.size : 0);
    while (next_line(&text, path)) {
        if (strspn(text.line, " \t") < text.size)
            cli_fail("%s has text after line 1, which is the password", path);
    }
    text_reader_close(&text);
    fclose(file);
}

/* Takes HOST:PORT or [IPV6]:PORT. With no host, it is loopback. */
static struct addrinfo *resolve(const char *text)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    const char *colon = strrchr(text, ':');
    bool bracketed = colon != NULL && text[0] == '[' && colon[-1] == ']';
    char host[NI_MAXHOST];
    struct addrinfo *found;
    uint64_t port;
    int error;

    if (colon == NULL || !cli_parse_unsigned(colon + 1, 0, UINT16_MAX, &port))
        cli_fail("--listen takes HOST:PORT, not \"%s\"", text);
    snprintf(host, sizeof(host), "%.*s", (int)(colon - text) - 2 * bracketed, text + bracketed);
    error = getaddrinfo(host[0] != '\0' ? host : "127.0.0.1", colon + 1, &hints, &found);
    if (error != 0)
        cli_fail("cannot resolve \"%s\": %s", host, gai_strerror(error));
    return found;
}

static bool is_loopback(const struct sockaddr *address)
{
    const struct sockaddr_in *ipv4 = (const void *)address;
    const struct sockaddr_in6 *ipv6 = (const void *)address;

    if (address->sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&ipv6->sin6_addr);
    return ntohl(ipv4->sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

/* The usual soft limit of 1,024 is there for select(), which libuv does not use. */
static void raise_file_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

int main(int argc, char **argv)
{
    static struct gateway gateway = {.timeout_ms = 5000, .clients_max = 10000};
    struct options options = {.listen = "127.0.0.1:6379"};
    struct addrinfo *address;

    cli_notice_json(argc, argv);
    parse_options(argc, argv, &options, &gateway);
    if (options.password_file != NULL && options.no_password)
        cli_fail("--password-file and --no-password exclude each other");
    if (sodium_init() < 0)
        cli_fail("cannot start libsodium");
    if (options.password_file != NULL)
        load_password(&gateway, options.password_file);
    address = resolve(options.listen);
    if (!is_loopback(address->ai_addr) && !gateway.has_password && !options.no_password)
        cli_fail("anyone who can reach %s could read and write the data: give --password-file, "
                 "or else --no-password",
                 options.listen);
    raise_file_limit();

    gateway.client = scar_create();
    if (gateway.client == NULL)
        cli_fail("out of memory");
    scar_set_timeout_ms(gateway.client, gateway.timeout_ms);
    if (scar_set_key_file(gateway.client, options.key_file) != SCAR_OK)
        cli_fail("%s", scar_error(gateway.client));
    if (scar_key_warning(gateway.client) != NULL)
        cli_warn("warning: %s", scar_key_warning(gateway.client));
    if (scar_connect(gateway.client, options.cluster) != SCAR_OK)
        cli_fail("%s", scar_error(gateway.client));
    gateway_run(&gateway, address->ai_addr, options.listen);
    freeaddrinfo(address);
    scar_close(gateway.client);
    cli_exit(EXIT_SUCCESS);
}
