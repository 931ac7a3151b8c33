/* Which flow a packet belongs to. */
#pragma once
#include "read.h"

INLINE int has_ports(const struct ip *ip)
{
    return ip->protocol == TCP || ip->protocol == UDP || ip->protocol == SCTP;
}

/* Only a datagram's first fragment shows the ports, so they are remembered for the others. */
INLINE struct ports read_ports(struct skb *skb, const struct packet *p)
{
    const struct ip *ip = &p->head.ip;
    struct ports ports = {};
    if (!has_ports(ip))
        return ports;
    const struct head *wire = peek(skb, IP_HEADER + sizeof ports);
    if (wire && ip->version_and_words == 0x45 && !is_fragment(ip))
        return *(const struct ports *)&wire->label;
    if (!is_later_fragment(ip))
        load_bytes(skb, payload_at(p), &ports, sizeof ports);
    if (!is_fragment(ip))
        return ports;
    u32 datagram[3] = {ip->source, ip->destination, (u32)ip->id << 8 | ip->protocol};
    if (!is_later_fragment(ip)) {
        map_update(&fragments, datagram, &ports, 0);
        return ports;
    }
    struct ports *first = map_lookup(&fragments, datagram);
    return first ? *first : ports;
}

INLINE u32 mix(u32 hash, u32 word)
{
    return ((u64)hash << 32 | word) * 0x9e3779b97f4a7c15ull >> 32;
}

INLINE u32 flow_hash(const struct ip *ip, struct ports ports, u32 seed)
{
    u32 hash = mix(mix(seed ^ ip->protocol, ip->source), ip->destination);
    hash = mix(hash, (u32)ports.source << 16 | ports.destination);
    return mix(hash >> 15, hash ^ hash >> 16);
}
