/* Accounting: bytes and packets are added to a numbered account as they leave, since only then is
 * it certain that they do, and by which link.
 */
#pragma once
#include "packet.h"

#define ACCOUNTS_PER_PAGE 256
#define ACCOUNT_BITS 0x1fff
/* In tc_index, above the account of a packet on the usual route. Alone: it has been counted. */
#define ACCOUNTED 0x4000

/* CPUs share at most 16 copies of a page. The loader sets this symbol to their number less one. */
extern char last_copy;

struct account {
    u64 bytes, packets;
};

INLINE void add_to_account(u32 number, u32 bytes, u32 packets)
{
    u32 page_number = number / ACCOUNTS_PER_PAGE, copy = this_cpu() & (u32)(u64)&last_copy;
    void *copies = map_lookup(&accounts, &page_number);
    struct account *page = copies ? map_lookup(copies, &copy) : 0;
    if (page) {
        add_atomically(&page[number % ACCOUNTS_PER_PAGE].bytes, bytes);
        add_atomically(&page[number % ACCOUNTS_PER_PAGE].packets, packets);
    }
}

/* The headers that each segment of an offloaded burst will have. */
INLINE u32 segment_headers(struct skb *skb, const struct ip *ip)
{
    u8 offset = 0; /* TCP's, in words, in the upper four bits */
    if (ip->protocol == TCP)
        load_bytes(skb, IP_AT + header_length(ip) + TCP_OFFSET_AT, &offset, sizeof offset);
    return header_length(ip) + (ip->protocol == UDP ? UDP_HEADER : (offset >> 4) * 4);
}

/* Count the IP packets that the link will carry, without their labels. */
INLINE void account(struct skb *skb, u32 number, u32 label_length)
{
    u32 bytes = skb->len - IP_AT, packets = 1, size = skb->gso_size;
    struct ip ip;
    if (size && !load_bytes(skb, IP_AT, &ip, sizeof ip)) {
        u32 headers = segment_headers(skb, &ip);
        /* A burst that was resized, or came from a guest, does not state how many they are. */
        packets = skb->gso_segs ?: (bytes - headers + size - 1) / size ?: 1;
        bytes += (packets - 1) * headers;
    }
    add_to_account(number, bytes - packets * label_length, packets);
    skb->tc_index = ACCOUNTED; /* it passes egress again if this link lies on another */
}
