/* The way through the tunnel device, for what eBPF cannot unwrap: fragments of a tunnel packet, and
 * bursts, which would keep the tunnel's offload state.
 *
 * The device's socket hears any sender at any address. So ingress vouches for a packet in its
 * priority, which is 0 on whatever a link receives. The device sends the inner packet back to
 * the link that it came by, so that the firewall sees all of a flow arrive alike.
 */
#pragma once
#include "notes.h"
#include "tunnel.h"

#define VOUCHED 0x80000000 /* above the ifindex and the PathID's last byte, which a VNI lacks */

INLINE enum verdict hand_to_device(struct skb *skb, be32 path_id)
{
    const u8 zero = 0;
    if (store_bytes(skb, IP_AT + TUNNEL_HEADER - 1, &zero, sizeof zero, RECOMPUTE_CHECKSUM))
        return DROP;
    skb->priority = VOUCHED | skb->ifindex << 8 | (swap32(path_id) & 0xff);
    struct signs *seen = open_signs();
    if (seen)
        seen->unanswered++;
    return PASS;
}

INLINE enum verdict return_to_link(struct skb *skb)
{
    u32 voucher = skb->priority;
    struct tunnel_key key;
    if (!(voucher & VOUCHED) || skb->protocol != ETHERTYPE_IPV4
        || get_tunnel_key(skb, &key, sizeof key, 0))
        return refuse_tunnel(UNTRUSTED);
    struct signs *seen = open_signs();
    if (seen)
        seen->unanswered = 0;
    const be16 ethertype = ETHERTYPE_IPV4;
    if (change_head(skb, ETHERNET_HEADER, 0)
        || store_bytes(skb, ETHERNET_HEADER - sizeof ethertype, &ethertype, sizeof ethertype,
                       RECOMPUTE_CHECKSUM))
        return refuse_tunnel(NO_ROOM);
    skb->priority = 0;
    give_errand(skb, FROM_DEVICE, swap32(key.id << 8 | (voucher & 0xff)), 0);
    return redirect((voucher & ~VOUCHED) >> 8, TO_INGRESS);
}
