/* The RPC's messages: requests at a running node, and the same bytes at every other decoder. */
#include "ctrl/heartbeat.h"
#include "ctrl/view.h"
#include "tests/fuzz/solo.h"
#include "txn/op.h"

static void decode(const struct reader *message)
{
    static struct wire_map map;
    static struct view view;
    struct reader reader = *message;
    struct heartbeat heartbeat;
    struct wire_counter counter;
    struct wire_row row;
    struct op op;

    if (op_get(message->at, message->left, &op)) {
        touch(op.key.bytes, op.key.size);
        touch(op.image.value, op.image.value != NULL ? op.image.size : 0);
    }
    heartbeat_get(message->at, message->left, &heartbeat);
    view_decode(&view, message->at, message->left);
    wire_get_map(&reader, &map);
    for (reader = *message; wire_get_row(&reader, &row);)
        touch(row.value, row.value_size);
    for (reader = *message; wire_get_counter(&reader, &counter);)
        touch(counter.name, counter.name_size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = reader_of(data, size);
    struct reader message;

    solo_start(false, true);
    solo_run(4);
    for (unsigned i = 0; i < 16 && next_item(&input, &message); i++) {
        decode(&message);
        solo_send(message.at, message.left);
        solo_run(i == 0 ? 4 : 2);
    }
    solo_run(3);
    solo_stop();
    return 0;
}
