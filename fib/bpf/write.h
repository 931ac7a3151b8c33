/* From the copy back to the packet.
 *
 * Writing through helpers keeps the kernel from unsharing every packet before the program runs.
 */
#pragma once
#include "packet.h"

INLINE u32 checksum_offset(const struct ip *ip) { return ip->protocol == TCP ? 16 : 6; }

/* Some checksums cover the destination, and must follow it, as under NAT. */
INLINE void cover_destination(struct skb *skb, const struct packet *p)
{
    const struct ip *ip = &p->head.ip;
    u64 flags = PSEUDO_HEADER | sizeof p->covered | (ip->protocol == UDP ? KEEP_ZERO_CHECKSUM : 0);
    int covered = ip->protocol == TCP || ip->protocol == UDP || ip->protocol == UDP_LITE
        || ip->protocol == DCCP;
    if (covered && !is_later_fragment(ip))
        replace_l4_checksum(skb, payload_at(p) + checksum_offset(ip), p->covered, ip->destination,
                            flags);
}

/* Linux leaves the checksum alone for a change of the payload only if it is unfinished. */
INLINE int is_unfinished(struct skb *skb, u32 at, be16 *field)
{
    be16 after = 0;
    if (load_bytes(skb, at, field, sizeof *field) || replace_l4_checksum(skb, at, 0, 1, 2))
        return 0;
    load_bytes(skb, at, &after, sizeof after);
    store_bytes(skb, at, field, sizeof *field, 0);
    return after == *field;
}

/* Not for a burst, which this would turn into one packet. */
INLINE int can_cut(struct skb *skb) { return !change_tail(skb, skb->len, 0); }

/* An offloaded burst of more than 64 kB states its length as 0. */
INLINE be16 grown(be16 length, int growth)
{
    u32 sum = swap16(length) + growth;
    return !length || sum > 0xffff ? 0 : swap16(sum);
}

INLINE long resize(struct skb *skb, struct ip *ip, int growth)
{
    /* Without ROOM_FIXED_GSO the kernel would resize the segments, and hide a wrong MTU. */
    if (adjust_room(skb, growth, ROOM_AFTER_IP_HEADER, ROOM_FIXED_GSO | ROOM_KEEP_CHECKSUM_STATE))
        return -1;
    ip->version_and_words += growth >> 2;
    ip->length = grown(ip->length, growth);
    return 0;
}

INLINE enum verdict write_packet(struct skb *skb, struct packet *p)
{
    if (!p->edited || !(p->edited & HEADER_EDITED || p->on_wire || p->head.label.length))
        return PASS;
    if (p->covered != p->head.ip.destination)
        cover_destination(skb, p);
    int growth = p->head.label.length - p->on_wire;
    if (growth && resize(skb, &p->head.ip, growth)) {
        count(NO_ROOM);
        return DROP;
    }
    mend_checksum(&p->head, p->sum);
    u64 length = bounded(IP_HEADER + p->head.label.length, IP_HEADER, LONG_LABEL);
    return store_bytes(skb, IP_AT, &p->head, length, growth ? RECOMPUTE_CHECKSUM : 0) ? DROP : PASS;
}
