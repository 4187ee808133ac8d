"""From a routing to lies, a model of OSPF that checks them, and the speaker that tells them."""

from fibbing.compiler import compile_lies
from fibbing.deployment import Deployment, deploy
from fibbing.lies import Lie, LieSet, load_lies
from fibbing.model import Mismatch, predict_forwarding

__all__ = ["Deployment", "Lie", "LieSet", "Mismatch", "compile_lies", "deploy", "load_lies", "predict_forwarding"]
