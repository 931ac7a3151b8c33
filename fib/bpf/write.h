/* From the copy back to the packet.
 *
 * Writing through helpers keeps the kernel from unsharing every packet before the program runs.
 */
#pragma once
#include "packet.h"

/* Change the destination, and with it the checksums that cover it, as NAT does. */
INLINE void readdress(struct skb *skb, struct packet *p, be32 destination)
{
    struct ip *ip = &p->head.ip;
    u32 at = ip->protocol == TCP ? 16 : 6;
    u64 flags = PSEUDO_HEADER | sizeof destination | (ip->protocol == UDP ? KEEP_ZERO_CHECKSUM : 0);
    int covered = ip->protocol == TCP || ip->protocol == UDP || ip->protocol == UDP_LITE
        || ip->protocol == DCCP;
    if (covered && !is_later_fragment(ip))
        replace_l4_checksum(skb, payload_at(p) + at, ip->destination, destination, flags);
    ip->destination = destination;
    p->edited = 1;
}

INLINE long resize(struct skb *skb, struct ip *ip, int growth)
{
    /* Without ROOM_FIXED_GSO the kernel would resize the segments, and hide a wrong MTU. */
    if (adjust_room(skb, growth, ROOM_AFTER_IP_HEADER, ROOM_FIXED_GSO | ROOM_KEEP_CHECKSUM_STATE))
        return -1;
    ip->version_and_words += growth >> 2;
    u32 length = swap16(ip->length) + growth;
    /* An offloaded burst of more than 64 kB states its length as 0. */
    ip->length = !ip->length || length > 0xffff ? 0 : swap16(length);
    return 0;
}

INLINE enum verdict write_packet(struct skb *skb, struct packet *p)
{
    if (!p->edited)
        return PASS;
    int growth = p->head.label.length - p->on_wire;
    if (growth && resize(skb, &p->head.ip, growth)) {
        count(NO_ROOM);
        return DROP;
    }
    mend_checksum(&p->head, p->sum);
    u64 length = bounded(IP_HEADER + p->head.label.length, IP_HEADER, LONG_LABEL);
    return store_bytes(skb, IP_AT, &p->head, length, growth ? RECOMPUTE_CHECKSUM : 0) ? DROP : PASS;
}
