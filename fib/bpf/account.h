/* Accounting: bytes and packets are added to a numbered account as they leave, since only then is
 * it certain that they do, and by which link.
 */
#pragma once
#include "packet.h"

#define ACCOUNTS_PER_PAGE 256
#define ACCOUNT_BITS 0x1fff

/* CPUs share at most 16 copies of a page. The loader sets this symbol to their number less one. */
extern char last_copy;

struct account {
    u64 bytes, packets;
};

/* The IP packets that a link will carry for one that is in the kernel, without their labels. */
struct traffic {
    u32 bytes, packets;
    u32 longest; /* with its label; of a burst, as much of it as is certain */
};

INLINE void account(u32 number, const struct traffic *traffic)
{
    if (!number)
        return;
    u32 page_number = number / ACCOUNTS_PER_PAGE, copy = this_cpu() & (u32)(u64)&last_copy;
    void *copies = map_lookup(&accounts, &page_number);
    struct account *page = copies ? map_lookup(copies, &copy) : 0;
    if (page) {
        add_atomically(&page[number % ACCOUNTS_PER_PAGE].bytes, traffic->bytes);
        add_atomically(&page[number % ACCOUNTS_PER_PAGE].packets, traffic->packets);
    }
}

/* `at` is where the header that `ip` copies lies in the packet. */
INLINE struct traffic measure(struct skb *skb, u32 at, const struct ip *ip, u32 label_length)
{
    u32 length = swap16(ip->length), size = skb->gso_size;
    if (!size)
        return (struct traffic){length - label_length, 1, length};
    u8 offset = 0; /* TCP's, in words, in the upper four bits */
    if (ip->protocol == TCP)
        load_bytes(skb, at + header_length(ip) + TCP_OFFSET_AT, &offset, sizeof offset);
    u32 headers = header_length(ip) + (ip->protocol == UDP ? UDP_HEADER : (offset >> 4) * 4);
    u32 payload = skb->len - at - headers;
    /* A burst that was resized, or came from a guest, does not state how many they are. */
    u32 packets = skb->gso_segs ?: (payload + size - 1) / size ?: 1;
    return (struct traffic){
        payload + packets * (headers - label_length), packets,
        size == SEGMENTS_VARY ? headers : headers + size,
    };
}
