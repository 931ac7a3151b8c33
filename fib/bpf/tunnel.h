/* The UDP carrier's header, and putting it on. docs/wire-format.md describes it. */
#pragma once
#include "flow.h"
#include "write.h"

#define TUNNEL_PORT swap16(4790)
#define TUNNEL_HEADER 36
#define GPE_FOR_IPV4 swap32(0x0c000001) /* VXLAN-GPE with a VNI, and next protocol 1 */
#define DYNAMIC_PORTS 0xc000

struct tunnel {
    struct ip ip;
    struct ports ports;
    be16 length, checksum;
    be32 gpe, path_id;
};

INLINE int has_tunnel_port(const struct ip *ip, struct ports ports)
{
    return ip->protocol == UDP && ports.destination == TUNNEL_PORT && !is_later_fragment(ip);
}

/* Whether a router would unwrap the packet at `at`. Other uses of the port are not our business.
 * Nor is a packet with a stacked address that counts, since its exit only restores that.
 */
INLINE int is_tunnel(struct skb *skb, void *bank, const struct settings *set, u32 at,
                     const struct ip *ip)
{
    if (ip->protocol != UDP)
        return 0;
    struct ports ports = {};
    const struct ports *wire = (const struct ports *)((const u8 *)(u64)skb->data + at + IP_HEADER);
    if (ip->version_and_words == 0x45 && (u64)(wire + 1) <= skb->data_end)
        ports = *wire;
    else
        load_bytes(skb, at + header_length(ip), &ports, sizeof ports);
    return has_tunnel_port(ip, ports)
        && (ip->destination == set->router_id || find(bank, TUNNEL_ENDS, ip->destination, 0, 0));
}

/* It shows no port, but could replace the end of a tunnel packet that a router has cut up. */
INLINE int may_end_tunnel(void *bank, const struct settings *set, const struct ip *ip)
{
    return ip->protocol == UDP && is_later_fragment(ip) && find(bank, TUNNEL_ENDS, ip->source, 0, 0)
        && (ip->destination == set->router_id || find(bank, TUNNEL_ENDS, ip->destination, 0, 0));
}

INLINE enum verdict refuse_tunnel(enum event why)
{
    count(why);
    count(TUNNEL_REFUSED);
    return DROP;
}

/* False, and the packet is unchanged, if it is a burst that another tunnel has wrapped already. */
INLINE int wrap(struct skb *skb, const struct settings *set, const struct ip *inner,
                struct ports ports, be32 landing, be32 path_id)
{
    u32 flow = flow_hash(inner, ports, set->seed);
    be16 whole = inner->fragment & DONT_FRAGMENT;
    struct tunnel outer = {
        .ip = {
            .version_and_words = 0x45, .tos = inner->tos,
            .length = grown(inner->length, TUNNEL_HEADER),
            .id = whole ? inner->id : random_word(), .fragment = whole,
            .ttl = inner->ttl, .protocol = UDP,
            .source = set->router_id, .destination = landing,
        },
        .ports = {swap16(DYNAMIC_PORTS | (u16)flow), TUNNEL_PORT},
        .length = grown(inner->length, TUNNEL_HEADER - IP_HEADER),
        .gpe = GPE_FOR_IPV4, .path_id = path_id,
    };
    set_checksum(&outer.ip);
    /* Linux records one level of tunnel for a packet, which only a burst needs for its segments. */
    u64 flags = ROOM_FIXED_GSO | ROOM_KEEP_CHECKSUM_STATE;
    if (adjust_room(skb, TUNNEL_HEADER, ROOM_BEFORE_IP_HEADER, flags | ROOM_FOR_UDP_TUNNEL)
        && (skb->gso_size || adjust_room(skb, TUNNEL_HEADER, ROOM_BEFORE_IP_HEADER, flags)))
        return 0;
    store_bytes(skb, IP_AT, &outer, sizeof outer, RECOMPUTE_CHECKSUM);
    count(WRAPPED);
    return 1;
}
