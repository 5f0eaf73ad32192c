/*
 * Adds 1 to each row that the arguments name, in turn, with module.c's procedure, until standard
 * input ends. Then prints how often it did. Any failure is fatal.
 */
#include <poll.h>
#include <stdio.h>
#include <string.h>

#include <scar.h>

#define TIMEOUT_MS 60000

int main(int argc, char **argv)
{
    struct scar_client *client = scar_create();
    struct pollfd input = {.fd = 0, .events = POLLIN};
    int count = 0;

    if (client == NULL || argc < 2)
        return 2;
    scar_set_timeout_ms(client, TIMEOUT_MS);

    enum scar_status status = scar_connect(client, NULL);

    for (; status == SCAR_OK && poll(&input, 1, 0) == 0; count++) {
        const char *key = argv[1 + count % (argc - 1)];

        status = scar_call(client, "increment", key, strlen(key), NULL, NULL);
    }
    if (status == SCAR_OK)
        printf("%d\n", count);
    else
        fprintf(stderr, "%s: %s\n", scar_status_name(status), scar_error(client));
    scar_close(client);
    return status != SCAR_OK;
}
