/* Ethernet frames, and our answers to them. */
#include "dataplane/net/frame.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct interface interface = {.mac = {{2, 0, 0, 0, 0, 1}},
                                        .ip = 0x0a000001,
                                        .netmask = 0xffffff00,
                                        .first_port = 7400,
                                        .ports = 2,
                                        .mtu = 1500};
    uint8_t answer[1500 + ETH_HLEN];
    struct frame frame;
    enum frame_kind kind = frame_parse(&interface, data, size, &frame);

    if (kind == FRAME_UDP) {
        assert(frame.lcore < interface.ports);
        touch(frame.payload, frame.size);
    }

    size_t answer_size = kind == FRAME_ECHO ? frame_write_echo_reply(&interface, &frame, answer)
                         : kind == FRAME_ARP_REQUEST
                             ? frame_write_arp_reply(&interface, &frame, answer)
                             : 0;

    assert(answer_size <= size);
    return 0;
}
