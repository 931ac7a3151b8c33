/* A VLAN tag with ID 0 only states a priority (802.1p). Linux routes the frame as an untagged one,
 * however many such tags it has. A frame of a real VLAN is seen, untagged, on that VLAN's device.
 */
#pragma once
#include "packet.h"

#define VLAN_ID 0x0fff
#define MAX_INNER_TAGS 7

struct inner_tag {
    be16 control, ethertype;
};

INLINE int is_tag(be16 ethertype) { return ethertype == ETHERTYPE_Q || ethertype == ETHERTYPE_AD; }

/* The outermost tag is beside the packet: the card, or else the kernel, has taken it out. */
INLINE int is_on_vlan(struct skb *skb) { return skb->vlan_present && skb->vlan_tci & VLAN_ID; }

/* Whether a device for VLAN ID 0 will get the frame, and handle it as its own link. */
INLINE int is_claimed(struct skb *skb)
{
    void *bank = open_bank(read_state());
    const struct link *link = bank ? find(bank, LINKS, skb->ifindex, 0, 0) : 0;
    return link && (skb->vlan_proto == ETHERTYPE_Q ? link->claims_q : link->claims_ad);
}

/* How many more priority tags hide an IPv4 packet: 0 if they hide none, -1 if there are too many. */
INLINE int count_inner_tags(struct skb *skb)
{
    for (int n = 0; n < MAX_INNER_TAGS; n++) {
        struct inner_tag tag;
        if (load_bytes(skb, IP_AT + n * sizeof tag, &tag, sizeof tag)
            || tag.control & swap16(VLAN_ID))
            return 0;
        if (!is_tag(tag.ethertype))
            return tag.ethertype == ETHERTYPE_IPV4 ? n + 1 : 0;
    }
    return -1;
}

/* Bring the IPv4 header to its usual place. The outermost tag stays as it was, so that the frame
 * goes on to the same filters and the same device. False if the frame must be dropped.
 */
INLINE int remove_inner_tags(struct skb *skb)
{
    int inner = skb->vlan_present && is_tag(skb->protocol) ? count_inner_tags(skb) : 0;
    if (!inner)
        return 1;
    if (inner < 0 || !IP_AT) /* only an Ethernet frame's tags can be removed */
        return 0;
    u32 ethertype = skb->vlan_proto, control = skb->vlan_tci;
    for (int n = 0; n <= MAX_INNER_TAGS && skb->vlan_present; n++)
        if (pop_tag(skb))
            return 0;
    return !push_tag(skb, ethertype, control);
}
