/* The kernel as the Python module fleetlife.counting._kernel; _kernel.pyi has its signatures. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <string.h>

#include "scan.h"

/* Takes a view of a contiguous, aligned array of doubles. */
static bool view_doubles(PyObject *array, Py_buffer *view)
{
    if (PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) < 0)
        return false;
    if (strcmp(view->format, "d") == 0 && (uintptr_t)view->buf % _Alignof(double) == 0)
        return true;
    PyBuffer_Release(view);
    PyErr_SetString(PyExc_TypeError, "the kernel takes aligned arrays of float64");
    return false;
}

/* A converter for PyArg_ParseTuple. */
static int as_path(PyObject *name, void *path)
{
    const char *text = PyUnicode_AsUTF8AndSize(name, NULL);
    if (text == NULL)
        return false;
    Path found = *(Path *)path = find_path(text);
    if (found.name == NULL)
        PyErr_Format(PyExc_ValueError, "this processor cannot run the path %s", text);
    return found.name != NULL;
}

/* The lists from `first` on as a tuple of bytes. Releases the result. */
static PyObject *hand_over(Result *result, int first)
{
    PyObject *lists = result->out_of_memory ? PyErr_NoMemory() : PyTuple_New(LISTS - first);
    for (int index = first; lists != NULL && index < LISTS; index++) {
        const List *list = &result->lists[index];
        PyObject *bytes = PyBytes_FromStringAndSize((const char *)list->items,
                                                    (Py_ssize_t)(list->length * sizeof(double)));
        if (bytes == NULL || PyTuple_SetItem(lists, index - first, bytes) < 0)
            Py_CLEAR(lists);
    }
    release(result);
    return lists;
}

static PyObject *paths(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(nothing))
{
    Path usable[MAX_PATHS];
    list_paths(usable);
    Py_ssize_t count = 0;
    while (usable[count].name != NULL)
        count++;
    PyObject *names = PyTuple_New(count);
    for (Py_ssize_t index = 0; names != NULL && index < count; index++) {
        PyObject *name = PyUnicode_FromString(usable[index].name);
        if (name == NULL || PyTuple_SetItem(names, index, name) < 0)
            Py_CLEAR(names);
    }
    return names;
}

static PyObject *close_cycles(PyObject *Py_UNUSED(module), PyObject *array)
{
    Py_buffer signal;
    if (!view_doubles(array, &signal))
        return NULL;
    Result result = {0};
    close_signal(signal.buf, (size_t)signal.len / sizeof(double), &result);
    PyBuffer_Release(&signal);
    return hand_over(&result, AMPLITUDES);
}

static PyObject *pool(PyObject *Py_UNUSED(module), PyObject *array)
{
    Py_buffer table;
    if (!view_doubles(array, &table))
        return NULL;
    Pool sums = pool_frames(table.buf, (size_t)table.len / sizeof(Frame));
    PyBuffer_Release(&table);
    return PyBytes_FromStringAndSize((const char *)&sums, sizeof sums);
}

static PyObject *sift(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    PyObject *array;
    const char *given;
    Py_ssize_t given_size;
    Py_buffer table;
    if (!PyArg_ParseTuple(arguments, "Oy#", &array, &given, &given_size))
        return NULL;
    if (given_size != sizeof(Sieve))
        return PyErr_Format(PyExc_ValueError, "the sieve is incomplete");
    if (!view_doubles(array, &table))
        return NULL;

    size_t frames = (size_t)table.len / sizeof(Frame);
    PyObject *signs = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(frames * sizeof(uint16_t)));
    PyObject *both = NULL;
    if (signs != NULL) {
        Sieve sieve;
        memcpy(&sieve, given, sizeof sieve);
        Sifted sums = sift_frames(table.buf, frames, sieve, (void *)PyBytes_AsString(signs));
        both = Py_BuildValue("Ny#", signs, (const char *)&sums, (Py_ssize_t)sizeof sums);
    }
    PyBuffer_Release(&table);
    return both;
}

static PyObject *scan(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    Path path;
    const char *given;
    Py_ssize_t given_size;
    PyObject *array, *table_array;
    if (!PyArg_ParseTuple(arguments, "O&Oy#O", as_path, &path, &array, &given, &given_size,
                          &table_array))
        return NULL;
    if ((size_t)given_size < PACKED_SETTINGS)
        return PyErr_Format(PyExc_ValueError, "the settings are incomplete");

    Py_buffer readings, table;
    if (!view_doubles(array, &readings))
        return NULL;
    if (!view_doubles(table_array, &table)) {
        PyBuffer_Release(&readings);
        return NULL;
    }
    Result result = {0};
    Settings settings = unpack_settings(given, (size_t)given_size, &result);
    bool is_whole = unpack_table(table.buf, (size_t)table.len / sizeof(double), &settings.table);
    if (is_whole) {
        Py_BEGIN_ALLOW_THREADS
        path.scan(readings.buf, (size_t)readings.len / sizeof(double), &settings, &result);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&readings);
    PyBuffer_Release(&table);
    if (is_whole)
        return hand_over(&result, FRAMES);
    release(&result);
    return PyErr_Format(PyExc_ValueError, "the table is incomplete");
}

static PyObject *damage(PyObject *Py_UNUSED(module), PyObject *arguments)
{
    Path path;
    PyObject *cycle_array, *law_array, *sums = NULL;
    Py_buffer cycles, packed;
    if (!PyArg_ParseTuple(arguments, "O&OO", as_path, &path, &cycle_array, &law_array)
        || !view_doubles(cycle_array, &cycles))
        return NULL;
    if (!view_doubles(law_array, &packed)) {
        PyBuffer_Release(&cycles);
        return NULL;
    }

    size_t count = (size_t)cycles.len / sizeof(double) / 3;
    size_t law_count = (size_t)packed.len / sizeof(double);
    if (law_count < LAW_NUMBERS || (law_count - LAW_NUMBERS) % (2 * WIDEST_VECTOR) != 0) {
        PyErr_SetString(PyExc_ValueError, "the law's quantiles do not fill whole vectors");
    } else {
        const double *columns = (const double *)packed.buf + LAW_NUMBERS;
        size_t quantiles = (law_count - LAW_NUMBERS) / 2;
        sums = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(quantiles * sizeof(double)));
        double *each = sums == NULL ? NULL : (void *)PyBytes_AsString(sums);
        if (each != NULL && !path.damage(packed.buf, columns, quantiles, cycles.buf, count, each)) {
            Py_DECREF(sums);
            sums = Py_NewRef(Py_None);
        }
    }
    PyBuffer_Release(&cycles);
    PyBuffer_Release(&packed);
    return sums;
}

static PyMethodDef functions[] = {
    {"paths", paths, METH_NOARGS, "The paths that this processor can run, fastest first."},
    {"close_cycles", close_cycles, METH_O, "Amplitudes, means and residue of a short signal."},
    {"pool", pool, METH_O, "Sums over frames; see fleetlife.counting.frames."},
    {"sift", sift, METH_VARARGS, "Signs of faults in frames; see fleetlife.counting.signs."},
    {"scan", scan, METH_VARARGS, "Count readings; see fleetlife.counting.scan."},
    {"damage", damage, METH_VARARGS, "Damage per quantile; see fleetlife.counting.power_law."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void)
{
    PyObject *module = PyModule_Create(&definition);
    if (module != NULL && PyModule_AddIntMacro(module, REVISION) < 0)
        Py_CLEAR(module);
    return module;
}
