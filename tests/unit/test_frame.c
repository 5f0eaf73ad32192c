/* The frame parser and writers, against frames spelled out byte by byte. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#include "dataplane/net/frame.h"

#define OUR_MAC 2, 0, 0, 0, 0, 1
#define THEIR_MAC 2, 0, 0, 0, 0, 2
#define EVERY_MAC 0xff, 0xff, 0xff, 0xff, 0xff, 0xff
#define OUR_IP 10, 0, 0, 1
#define THEIR_IP 10, 0, 0, 2
#define ARP_HEADER 8, 6, 0, 1, 8, 0, 6, 4
#define IP_AT 14
#define BODY_AT 34

static const struct interface us = {{{OUR_MAC}}, 0x0a000001, 0xffffff00, 0, 7400, 2, 1500};
static const struct interface them = {{{THEIR_MAC}}, 0x0a000002, 0xffffff00, 0, 5000, 1, 9000};

/* clang-format off */
static const uint8_t udp[] = {
    OUR_MAC, THEIR_MAC, 8, 0,
    0x45, 0, 0, 31, 0, 0, 0x40, 0, 64, 17, 0x26, 0xcc, THEIR_IP, OUR_IP,
    0x13, 0x88, 0x1c, 0xe9, 0, 11, 0, 0, 'a', 'b', 'c',
};
static const uint8_t ping[] = {
    OUR_MAC, THEIR_MAC, 8, 0,
    0x45, 0, 0, 29, 0, 0, 0x40, 0, 64, 1, 0x26, 0xde, THEIR_IP, OUR_IP,
    8, 0, 0x7f, 0xfc, 0, 1, 0, 2, 'x',
};
static const uint8_t pong[] = {
    THEIR_MAC, OUR_MAC, 8, 0,
    0x45, 0, 0, 29, 0, 0, 0x40, 0, 64, 1, 0x26, 0xde, OUR_IP, THEIR_IP,
    0, 0, 0x87, 0xfc, 0, 1, 0, 2, 'x',
};
static const uint8_t who_has[] = {
    EVERY_MAC, THEIR_MAC, ARP_HEADER, 0, 1, THEIR_MAC, THEIR_IP, 0, 0, 0, 0, 0, 0, OUR_IP,
};
static const uint8_t is_at[] = {
    THEIR_MAC, OUR_MAC, ARP_HEADER, 0, 2, OUR_MAC, OUR_IP, THEIR_MAC, THEIR_IP,
};
/* clang-format on */

static void mend_checksum(uint8_t *frame)
{
    uint32_t sum = 0;

    put_u16(frame + IP_AT + 10, 0);
    for (int i = 0; i < (frame[IP_AT] & 15) * 4; i += 2)
        sum += frame[IP_AT + i] << 8 | frame[IP_AT + i + 1];
    sum = ~(sum % 0xffff);
    frame[IP_AT + 10] = (uint8_t)(sum >> 8);
    frame[IP_AT + 11] = (uint8_t)sum;
}

/* Parses a copy of just this size, so that a sanitizer sees any read past the end. */
static enum frame_kind kind_of(const uint8_t *bytes, size_t size)
{
    uint8_t *copy = malloc(size > 0 ? size : 1);
    struct frame frame;

    assert_non_null(copy);
    put_bytes(copy, bytes, size);

    enum frame_kind kind = frame_parse(&us, copy, size, &frame);

    if (kind == FRAME_UDP || kind == FRAME_ECHO)
        assert_true(frame.payload >= copy && frame.payload + frame.size <= copy + size);
    if (kind == FRAME_UDP)
        assert_true(frame.lcore < us.ports);
    free(copy);
    return kind;
}

static void udp_is_read_and_written(void **state)
{
    uint8_t padded[ETH_ZLEN] = {0};
    struct frame frame;

    (void)state;
    assert_int_equal(
        frame_write_udp(&them, 0, (struct address){us.ip, 7401}, (const uint8_t *)"abc", 3, padded),
        sizeof(udp));
    frame_address(padded, us.mac);
    assert_memory_equal(padded, udp, sizeof(udp));

    assert_int_equal(frame_parse(&us, padded, sizeof(padded), &frame), FRAME_UDP);
    assert_int_equal(frame.from.ip, them.ip);
    assert_int_equal(frame.from.port, 5000);
    assert_int_equal(frame.lcore, 1);
    assert_int_equal(frame.size, 3);
    assert_memory_equal(frame.payload, "abc", 3);
    assert_memory_equal(&frame.sender, &them.mac, ETH_ALEN);
}

static void ip_options_are_skipped(void **state)
{
    uint8_t bytes[sizeof(udp) + 4];
    struct frame frame;

    (void)state;
    put_bytes(put_u32(put_bytes(bytes, udp, BODY_AT), 0x01010101), udp + BODY_AT,
              sizeof(udp) - BODY_AT);
    bytes[IP_AT] += 1;
    bytes[IP_AT + 3] += 4;
    mend_checksum(bytes);
    assert_int_equal(frame_parse(&us, bytes, sizeof(bytes), &frame), FRAME_UDP);
    assert_memory_equal(frame.payload, "abc", 3);
}

static void ping_is_answered(void **state)
{
    uint8_t reply[sizeof(pong)];
    struct frame frame;

    (void)state;
    assert_int_equal(frame_parse(&us, ping, sizeof(ping), &frame), FRAME_ECHO);
    assert_int_equal(frame_write_echo_reply(&us, &frame, reply), sizeof(pong));
    frame_address(reply, frame.sender);
    assert_memory_equal(reply, pong, sizeof(pong));
    assert_int_equal(frame_parse(&them, pong, sizeof(pong), &frame), FRAME_FOREIGN);
}

static void arp_is_asked_and_answered(void **state)
{
    uint8_t bytes[FRAME_ARP_SIZE];
    struct frame frame;

    (void)state;
    assert_int_equal(frame_write_arp_request(&them, us.ip, bytes), sizeof(who_has));
    frame_address(bytes, MAC_BROADCAST);
    assert_memory_equal(bytes, who_has, sizeof(who_has));

    assert_int_equal(frame_parse(&us, who_has, sizeof(who_has), &frame), FRAME_ARP_REQUEST);
    frame_write_arp_reply(&us, &frame, bytes);
    frame_address(bytes, frame.sender);
    assert_memory_equal(bytes, is_at, sizeof(is_at));
    assert_int_equal(frame_parse(&them, is_at, sizeof(is_at), &frame), FRAME_ARP_NOTICE);
    assert_int_equal(frame.from.ip, us.ip);

    frame_write_arp_request(&them, them.ip, bytes);
    frame_address(bytes, MAC_BROADCAST);
    assert_int_equal(kind_of(bytes, sizeof(bytes)), FRAME_ARP_NOTICE);
}

static void every_short_frame_is_truncated(void **state)
{
    (void)state;
    for (size_t size = 0; size < sizeof(udp); size++)
        assert_int_equal(kind_of(udp, size), FRAME_TRUNCATED);
    for (size_t size = 0; size < sizeof(ping); size++)
        assert_int_equal(kind_of(ping, size), FRAME_TRUNCATED);
    for (size_t size = 0; size < sizeof(who_has); size++)
        assert_int_equal(kind_of(who_has, size), FRAME_TRUNCATED);
}

static void each_fault_has_its_kind(void **state)
{
    static const struct {
        const uint8_t *frame;
        size_t size;
        unsigned at;
        uint8_t value;
        enum frame_kind kind;
    } faults[] = {
        {udp, sizeof(udp), 5, 9, FRAME_FOREIGN},               /* another MAC */
        {udp, sizeof(udp), 6, 3, FRAME_MALFORMED},             /* from a group */
        {udp, sizeof(udp), 12, 0x81, FRAME_FOREIGN},           /* a VLAN */
        {udp, sizeof(udp), IP_AT, 0x65, FRAME_MALFORMED},      /* version 6 */
        {udp, sizeof(udp), IP_AT, 0x44, FRAME_MALFORMED},      /* a short header */
        {udp, sizeof(udp), IP_AT + 2, 6, FRAME_OVERSIZED},     /* 1,567 bytes */
        {udp, sizeof(udp), IP_AT + 3, 19, FRAME_MALFORMED},    /* shorter than its header */
        {udp, sizeof(udp), IP_AT + 6, 0x20, FRAME_FRAGMENT},   /* the first */
        {udp, sizeof(udp), IP_AT + 7, 1, FRAME_FRAGMENT},      /* the last */
        {udp, sizeof(udp), IP_AT + 9, 6, FRAME_FOREIGN},       /* TCP */
        {udp, sizeof(udp), IP_AT + 10, 0, FRAME_MALFORMED},    /* the checksum */
        {udp, sizeof(udp), IP_AT + 12, 224, FRAME_MALFORMED},  /* from a group */
        {udp, sizeof(udp), IP_AT + 19, 7, FRAME_FOREIGN},      /* another host */
        {udp, sizeof(udp), BODY_AT + 3, 0xe7, FRAME_FOREIGN},  /* below our ports */
        {udp, sizeof(udp), BODY_AT + 3, 0xea, FRAME_FOREIGN},  /* above them */
        {udp, sizeof(udp), BODY_AT + 5, 7, FRAME_MALFORMED},   /* shorter than its header */
        {udp, sizeof(udp), BODY_AT + 5, 12, FRAME_TRUNCATED},  /* longer than its packet */
        {udp, sizeof(udp), BODY_AT + 6, 0x55, FRAME_UDP},      /* an unfinished checksum */
        {ping, sizeof(ping), BODY_AT + 8, 0, FRAME_MALFORMED}, /* the checksum */
        {who_has, sizeof(who_has), 18, 8, FRAME_MALFORMED},    /* the size of a MAC */
        {who_has, sizeof(who_has), 21, 3, FRAME_MALFORMED},    /* the operation */
        {who_has, sizeof(who_has), 22, 0xff, FRAME_MALFORMED}, /* at a group's MAC */
        {who_has, sizeof(who_has), 41, 7, FRAME_FOREIGN},      /* about another host */
    };

    (void)state;
    for (size_t i = 0; i < sizeof(faults) / sizeof(faults[0]); i++) {
        uint8_t bytes[ETH_ZLEN] = {0};

        memcpy(bytes, faults[i].frame, faults[i].size);
        bytes[faults[i].at] = faults[i].value;
        if (faults[i].frame != who_has && faults[i].at != IP_AT + 10)
            mend_checksum(bytes);
        if (kind_of(bytes, faults[i].size) != faults[i].kind)
            fail_msg("fault %zu gave kind %d", i, kind_of(bytes, faults[i].size));
    }
}

static void no_byte_leads_outside_the_frame(void **state)
{
    (void)state;
    for (size_t at = 0; at < sizeof(udp); at++) {
        for (unsigned value = 0; value <= UINT8_MAX; value++) {
            uint8_t bytes[IP_AT + 60] = {0};

            memcpy(bytes, udp, sizeof(udp));
            bytes[at] = (uint8_t)value;
            mend_checksum(bytes);
            kind_of(bytes, sizeof(udp));
        }
    }
}

static void the_mtu_is_the_limit(void **state)
{
    static const uint8_t payload[1473];
    struct address to = {us.ip, 7400};
    uint8_t bytes[FRAME_UDP_HEADERS + sizeof(payload)];

    (void)state;
    for (size_t size = 1472; size <= 1473; size++) {
        frame_write_udp(&them, 0, to, payload, size, bytes);
        frame_address(bytes, us.mac);
        assert_int_equal(kind_of(bytes, FRAME_UDP_HEADERS + size),
                         size == 1472 ? FRAME_UDP : FRAME_OVERSIZED);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(udp_is_read_and_written),
        cmocka_unit_test(ip_options_are_skipped),
        cmocka_unit_test(ping_is_answered),
        cmocka_unit_test(arp_is_asked_and_answered),
        cmocka_unit_test(every_short_frame_is_truncated),
        cmocka_unit_test(each_fault_has_its_kind),
        cmocka_unit_test(no_byte_leads_outside_the_frame),
        cmocka_unit_test(the_mtu_is_the_limit),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
