/* Repair of ICMP errors. One that quotes a labelled packet describes a packet that its sender
 * never sent: longer by the label, perhaps addressed to an exit, or wrapped in a tunnel.
 */
#pragma once
#include "tunnel.h"

#define PORT_UNREACHABLE 3
enum { UNREACHABLE = 3, TIME_EXCEEDED = 11, PARAMETER_PROBLEM = 12 };
#define FRAGMENTATION_NEEDED 4
#define SMALLEST_MTU 68

struct icmp {
    u8 type, code;
    be16 checksum;
    u8 pointer, quoted_words; /* the latter by RFC 4884, or 0 */
    be16 mtu;
} __attribute__((aligned(4)));

INLINE int read_error(struct skb *skb, const struct packet *p, struct icmp *icmp)
{
    return p->head.ip.protocol == ICMP && !is_later_fragment(&p->head.ip)
        && !load_bytes(skb, payload_at(p), icmp, sizeof *icmp)
        && (icmp->type == UNREACHABLE || icmp->type == TIME_EXCEEDED
            || icmp->type == PARAMETER_PROBLEM);
}

INLINE int can_lower_mtu(const struct icmp *icmp, u32 by)
{
    return icmp->type == UNREACHABLE && icmp->code == FRAGMENTATION_NEEDED
        && swap16(icmp->mtu) >= SMALLEST_MTU + by;
}

INLINE void repair_icmp(struct skb *skb, const struct packet *p)
{
    u32 at = payload_at(p);
    struct icmp icmp;
    if (!read_error(skb, p, &icmp))
        return;
    struct head quoted;
    if (read_head(skb, at + sizeof icmp, &quoted) != READ || !quoted.label.flags)
        return;

    if (quoted.label.flags & WAS_INSERTED && can_lower_mtu(&icmp, quoted.label.length)) {
        be16 mtu = swap16(swap16(icmp.mtu) - quoted.label.length);
        icmp.checksum = ~fold((u16)~icmp.checksum + (u16)~icmp.mtu + (u64)mtu);
        icmp.mtu = mtu;
        store_bytes(skb, at, &icmp, sizeof icmp, 0);
    }
    /* The quoted header keeps its sum, so the ICMP checksum stays right. */
    u32 sum = sum_head(&quoted);
    if (quoted.label.stacked)
        quoted.ip.destination = quoted.label.stacked;
    quoted.label.stacked = quoted.label.flags = 0;
    mend_checksum(&quoted, sum);
    store_bytes(skb, at + sizeof icmp, &quoted, IP_HEADER + SHORT_LABEL, 0);
    count(ICMP_REPAIRED);
}

/* An error about one of our tunnel packets is cut down to the inner packet, and addressed to that
 * one's sender. It keeps its source, so traceroute shows the router that made it.
 */
INLINE enum verdict relay_icmp(struct skb *skb, void *bank, const struct settings *set,
                               struct packet *p)
{
    struct ip *ip = &p->head.ip;
    struct {
        struct icmp icmp;
        struct tunnel outer;
        struct ip inner;
    } error = {};
    const u32 at = IP_AT + IP_HEADER, least = IP_HEADER + UDP_HEADER; /* that RFC 792 quotes */
    if (ip->destination != set->router_id || ip->version_and_words != 0x45 || is_fragment(ip)
        || !read_error(skb, p, &error.icmp)
        || load_bytes(skb, at + sizeof error.icmp, &error.outer, least))
        return PASS;
    const struct ip *quoted = &error.outer.ip;
    if (quoted->version_and_words != 0x45 || quoted->source != set->router_id
        || !has_tunnel_port(quoted, error.outer.ports)
        || !find(bank, TUNNEL_ENDS, quoted->destination, 0, 0))
        return PASS;
    /* That port is the tunnel's, and the sender would take it for its peer's (RFC 2003 4.1). */
    if (error.icmp.type == UNREACHABLE && error.icmp.code == PORT_UNREACHABLE)
        return PASS;
    if (swap16(ip->length) < IP_HEADER + sizeof error
        || load_bytes(skb, at, &error, sizeof error)) {
        count(ICMP_TOO_SHORT);
        return PASS;
    }
    if (error.outer.gpe != GPE_FOR_IPV4 || !is_routable(error.inner.source))
        return PASS;

    struct icmp *icmp = &error.icmp;
    u32 sum = sum_of(&error, sizeof *icmp + TUNNEL_HEADER); /* the new header's, alone */
    if (can_lower_mtu(icmp, TUNNEL_HEADER))
        icmp->mtu = swap16(swap16(icmp->mtu) - TUNNEL_HEADER);
    if (icmp->quoted_words > TUNNEL_HEADER / 4)
        icmp->quoted_words -= TUNNEL_HEADER / 4;
    icmp->checksum = 0;
    icmp->checksum = fold(sum + (u16)~sum_of(icmp, sizeof *icmp));
    if (adjust_room(skb, -TUNNEL_HEADER, ROOM_AFTER_IP_HEADER, 0)
        || store_bytes(skb, at, icmp, sizeof *icmp, RECOMPUTE_CHECKSUM))
        return DROP;
    ip->length = grown(ip->length, -TUNNEL_HEADER);
    readdress(p, error.inner.source);
    count(ICMP_RELAYED);
    return PASS;
}
