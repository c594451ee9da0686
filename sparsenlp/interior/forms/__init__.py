"""Ways to solve the Newton system. The form and the factoriser are independent choices."""

from sparsenlp.interior.forms.choice import choose_form
from sparsenlp.interior.forms.form import Form, Saddle
from sparsenlp.interior.forms.full import FullForm

__all__ = ["Form", "FullForm", "Saddle", "choose_form"]
