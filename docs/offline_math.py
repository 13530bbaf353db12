"""Formulas as MathML, which browsers draw without a script from the network."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml


def _visitor(as_block):
    def visit(translator, node):
        translator.body.append(tex2mathml(node.astext(), as_block))
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.add_html_math_renderer("mathml", _visitor(False), _visitor(True))
