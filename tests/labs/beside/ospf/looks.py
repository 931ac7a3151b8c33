"""What the tests of the leaf ask of a node."""

from tests.labs.harness import wait_for


def devices(node):
    return {x["name"]: x["state"] for x in node.show("status")["beside"]["devices"]}


def is_up(node, device):
    return "UP" in node.json(f"ip -json link show {device}")[0]["flags"]


def await_active(node):
    """In step, with every device full and each of the suite's routes the one that we computed."""

    def active():
        status = node.show("status")
        assert set(devices(node).values()) == {"full"}, status
        assert status["beside"]["active"] and not status["beside"]["routed_otherwise"], status
        assert status["converged"] and not status["internal_errors"], status
        return True

    wait_for(active, f"{node.name} to be in step with its suite")


def warnings(node):
    return "\n".join(node.show("status")["warnings"])


def await_warning(node, *parts):
    def warned():
        text = warnings(node)
        assert all(part in text for part in parts), text
        return True

    wait_for(warned, f"a warning with {parts}")
