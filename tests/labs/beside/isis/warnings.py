"""What `show status` warns of."""

from tests.waiting import wait_for


def await_warning(node, text):
    def found():
        warnings = node.show("status")["warnings"]
        assert any(text in warning for warning in warnings), warnings
        return True

    wait_for(found, text)
