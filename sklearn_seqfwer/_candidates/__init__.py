"""The table in the form that the search works on, wherever its numbers are stored.

The search needs two things from X: the products of a few vectors with all columns, and
copies of a few columns. This package provides both without copying X as a whole.

- `candidates` says which columns are tested together.
- `columns` offers the products and copies, for standardised columns.
- `storage` cuts the matrix into tiles, and runs tasks on them locally or with Dask.
- `tiles` does the arithmetic on one tile.
- `coded` holds vectors that involve large categories, without writing them out.
- `indicators` encodes categorical features, and `ranks` computes normal scores.

A *feature* is a column of the user's X. It is stored as one numeric *column*, or as
several indicator columns if it is categorical. A *candidate* is a feature or a group of
features that is tested as one, and its *width* is its number of columns. A *tile* is a
rectangle of the matrix, and a *strip* is a run of adjacent columns, cut by rows into
one or more tiles. A *pass* reads every tile once. A *basis* is a function that expands
a standardised column into several, such as splines.

The *kept* rows are those that take part in the tests, which a row of weight zero does
not. Tiles hold all rows, and have shape (n_rows, n_columns). Arrays that leave this
package have the samples on their last axis, so a set of columns has shape
(n_columns, n_rows).

To add a kind of storage for X:

1. Let the container through `_inputs.containers.as_table`, which would otherwise
   convert it to a NumPy array.
2. Add a branch to `storage.store` that cuts it into `storage.Strip` objects. If the
   tiles are not in this process, subclass `storage.Storage` as `DaskStorage` does.
3. If the tiles are of a new type, add a branch to `tiles.measure` and `tiles.sums`. As
   `Indicators` does, the type needs ``shape``, ``tile[:, columns]`` and ``toarray``,
   and also ``size`` if it is to be sent to a cluster.
4. Handle the container in the code that reads X without a `Storage`:
   `ranks.scores_of`, `Table.block` and `_selector.transform`. A search for
   ``is_dask_array`` finds these places.
"""

from .candidates import Candidates
from .columns import Columns

__all__ = ["Candidates", "Columns"]
