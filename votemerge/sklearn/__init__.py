"""Conformal prediction over many splits, as scikit-learn estimators. Needs the extra `sklearn`.

The estimators fit models on each split, score them on the split's other rows, and let the splits vote on new rows.
"""

from votemerge.errors import import_extra

import_extra("sklearn", "sklearn", "votemerge.sklearn")

from votemerge.sklearn.classifier import MultiSplitClassifier  # noqa: E402
from votemerge.sklearn.error_models import BoundsModel, ScaleModel  # noqa: E402
from votemerge.sklearn.regressor import MultiSplitRegressor  # noqa: E402

__all__ = ["MultiSplitClassifier", "MultiSplitRegressor"]

# A pickle names the module of each class in it. This one will stay, wherever the classes are defined.
MultiSplitClassifier.__module__ = MultiSplitRegressor.__module__ = __name__
BoundsModel.__module__ = ScaleModel.__module__ = __name__
