"""The device for both levels. BIRD has no IS-IS."""


def frr(device: str, instance: str) -> list[str]:
    return [
        f"interface {device}",
        f" ip router isis {instance}",
        " isis network point-to-point",
        " isis hello-interval 1",
        " isis hello-multiplier 4",
        " isis metric 16777214",
    ]
