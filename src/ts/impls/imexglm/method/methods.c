/* The built-in methods, as data. */
#include "method.h"

#define DIMSIM_MAX 5

/* Only the entries below the diagonal are listed, row by row; lambda is the diagonal of Ahat. */
typedef struct {
  const char *name;
  PetscInt    s;
  PetscReal   lambda, c[DIMSIM_MAX], v[DIMSIM_MAX], A[DIMSIM_MAX * (DIMSIM_MAX - 1) / 2], Ahat[DIMSIM_MAX * (DIMSIM_MAX - 1) / 2];
} DIMSIM;

/* clang-format off */
static const DIMSIM dimsims[] = {
  /* IMEX-DIMSIM-2B and 3B of Zhang, Sandu and Blaise, J. Sci. Comput. 61 (2014) */
  {.name = "dimsim2", .s = 2, .lambda = (2 - PETSC_SQRT2) / 2,
   .c    = {0, 1},
   .v    = {(3 - PETSC_SQRT2) / 2, (PETSC_SQRT2 - 1) / 2},
   .A    = {1.5},
   .Ahat = {(2 * PETSC_SQRT2 + 6) / 7}},
  {.name = "dimsim3", .s = 3, .lambda = 0.435866521508459,
   .c    = {0, 0.5, 1},
   .v    = {0.552090962040363, 0.734856659871292, -0.286947621911655},
   .A    = {0.753076872681821,
            -0.4897243738259477, 1.28728279647947},
   .Ahat = {0.250514880897719,
            -1.211594287777006, 1.00127459988119}},
  /* IMEX-DIMSIM4 and 5 of Zhang, Sandu and Blaise, SIAM J. Sci. Comput. 38 (2016) */
  {.name = "dimsim4", .s = 4, .lambda = 0.572816062482135,
   .c    = {0, 1.0 / 3, 2.0 / 3, 1},
   .v    = {0.281364340879037, -1.282889560784121, 2.266595749735792, -0.265070529830707},
   .A    = {0.258897065974412,
            2.729801825357062, -0.060004247312668,
            0.951308318232761, 0.614160494289040, 0.422498793609078},
   .Ahat = {0.294478591621391,
            3.754531024312379, -0.446626145372372,
            20.906355951077522, -6.918033573971423, 0.824272703722306}},
  {.name = "dimsim5", .s = 5, .lambda = 0.278053841136452,
   .c    = {0, 0.25, 0.5, 0.75, 1},
   .v    = {-0.079385465132435, 0.554317572910577, -1.569589549144155, 2.332074592443682, -0.237417151077669},
   .A    = {0.380631951399918,
            -0.723344119927179, 0.934338548518619,
            -0.292421654731536, 1.489386717103117, 0.229042913082062,
            10.333193352608074, 0.200217292186561, 0.841800685401247, -0.148918889975160},
   .Ahat = {0.220452276182580,
            2.294819895736366, -0.602366708071285,
            5.054620901153854, -1.529876218309763, 0.097119141498823,
            9.345167780108133, -1.412133513099773, -1.883401998517870, 0.782533955446870}},
  /* Found by imexglm-design; docs/design.md has the commands */
  {.name = "super4", .s = 4, .lambda = 0.45802029712693,
   .c    = {0.21456236829218775, 0.48388231286279887, 0.8649747466563172, 1},
   .v    = {0.5880920674490604, -2.0180237599312907, 4.410234633000683, -1.9803029405184525},
   .A    = {0.11984287264018065,
            -2.351262277031726, 1.503020978587198,
            -3.581665885491417, 2.0108655680384997, 0.13052077836220213},
   .Ahat = {0.010133845937202526,
            4.452973709258469, -1.818002774367632,
            8.259747156136525, -3.584204581061714, 0.09852033632629464}},
  {.name = "super5", .s = 5, .lambda = 0.3827858942320817,
   .c    = {0.06074470214126893, 0.33277622197942225, 0.5378753596897214, 0.7458020123331609, 1},
   .v    = {-0.20567661247625632, 1.6781064544183708, -4.09301803269357, 4.16972810253773, -0.5491399117862743},
   .A    = {0.40346227634407533,
            -0.9162348884199598, 0.7077705436905459,
            -0.9804583165451403, 0.7808304626950827, 0.25146678122488453,
            6.695645072038606, -1.946346433169004, 0.33996640164253894, 0.36978972941773675},
   .Ahat = {0.17900524203057389,
            2.751102583877675, -0.9275278306336413,
            5.824886603741234, -2.2408510562233905, 0.10503453275028812,
            8.62576100739272, -3.403346002123756, -0.6658858713213014, 0.4968698522726961}},
  {.name = "wave4", .s = 4, .lambda = 0.37151360813679296,
   .c    = {0.26527881748400683, 0.401806016220282, 0.7935452410763837, 1},
   .v    = {1.1681498776950474, -3.1317469867509753, 5.999928642397617, -3.0363315333416887},
   .A    = {0.09631613848986707,
            -1.5247332078986728, 1.6533912114558944,
            -1.7760693677839332, 1.716195188713412, 0.28627497735168334},
   .Ahat = {0.005135572245269199,
            1.0917286914253321, -0.6587914008181678,
            2.7857163011047246, -2.0958426000533157, 0.1714281886863809}},
};

/* ARK4(3)6L[2]SA of Kennedy and Carpenter, Appl. Numer. Math. 44 (2003). The weights of both parts are the last implicit row. */
#define RK_STAGES 6
static const struct {
  PetscReal c[RK_STAGES], A[GLM_PARTS][RK_STAGES][RK_STAGES], embedded[RK_STAGES], dense[RK_STAGES][3];
} rk = {
  .c = {0, 1. / 2, 83. / 250, 31. / 50, 17. / 20, 1},
  .A = {{{0},
         {1. / 2},
         {13861. / 62500, 6889. / 62500},
         {-116923316275. / 2393684061468, -2731218467317. / 15368042101831, 9408046702089. / 11113171139209},
         {-451086348788. / 2902428689909, -2682348792572. / 7519795681897, 12662868775082. / 11960479115383, 3355817975965. / 11060851509271},
         {647845179188. / 3216320057751, 73281519250. / 8382639484533, 552539513391. / 3454668386233, 3354512671639. / 8306763924573, 4040. / 17871}},
        {{0},
         {1. / 4, 1. / 4},
         {8611. / 62500, -1743. / 31250, 1. / 4},
         {5012029. / 34652500, -654441. / 2922500, 174375. / 388108, 1. / 4},
         {15267082809. / 155376265600, -71443401. / 120774400, 730878875. / 902184768, 2285395. / 8070912, 1. / 4},
         {82889. / 524892, 0, 15625. / 83664, 69875. / 102672, -2260. / 8211, 1. / 4}}},
  .embedded = {4586570599. / 29645900160, 0, 178811875. / 945068544, 814220225. / 1159782912, -3700637. / 11593932, 61727. / 225920},
  .dense = {{6943876665148. / 7220017795957, -54480133. / 30881146, 6818779379841. / 7100303317025},
            {0},
            {7640104374378. / 9702883013639, -11436875. / 14766696, 2173542590792. / 12501825683035},
            {-20649996744609. / 7521556579894, 174696575. / 18121608, -31592104683404. / 5083833661969},
            {8854892464581. / 2390941311638, -12120380. / 966161, 61146701046299. / 7138195549469},
            {-11397109935349. / 6675773540249, 3843. / 706, -17219254887155. / 4939391667607}}};
/* clang-format on */

static PetscErrorCode FromDIMSIM(const DIMSIM *method, GLMTableau *tab)
{
  const PetscInt s                          = method->s;
  PetscReal      A[DIMSIM_MAX * DIMSIM_MAX] = {0}, Ahat[DIMSIM_MAX * DIMSIM_MAX] = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0, k = 0; i < s; i++) {
    Ahat[i * s + i] = method->lambda;
    for (PetscInt j = 0; j < i; j++, k++) {
      A[i * s + j]    = method->A[k];
      Ahat[i * s + j] = method->Ahat[k];
    }
  }
  PetscCall(GLMTableauSetDIMSIM(PETSC_COMM_SELF, tab, method->name, s, method->c, method->v, A, Ahat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The published estimate sees only 1/360 of what a jump in the slope can cost. This multiple of the fourth divided difference, over the
  stages of stage order 2, keeps its order and raises that to 1/12.
*/
static PetscReal JumpWeight(PetscInt stage)
{
  PetscReal weight = stage == 1 ? 0 : 2e-3;

  for (PetscInt k = 0; k < RK_STAGES; k++)
    if (k != stage && k != 1) weight /= rk.c[stage] - rk.c[k];
  return weight;
}

/* Its one external vector is the solution, which a last, explicit stage forms. */
void GLMTableauSetRungeKutta(GLMTableau *tab)
{
  *tab = (GLMTableau){
      .name = "ark4", .p = 4, .s = RK_STAGES + 1, .r = 1, .solutionStage = RK_STAGES, .family = GLM_ONE_STEP, .stiffGrowth = 1};
  tab->c[RK_STAGES] = 1;
  for (PetscInt j = 0; j < RK_STAGES; j++) {
    tab->c[j]        = rk.c[j];
    tab->embedded[j] = rk.embedded[j];
    tab->jump[j]     = JumpWeight(j);
    for (PetscInt k = 0; k < 3; k++) tab->dense[j][k] = rk.dense[j][k];
    for (PetscInt part = 0; part < GLM_PARTS; part++) {
      for (PetscInt i = 0; i < RK_STAGES; i++) tab->A[part][i][j] = rk.A[part][i][j];
      tab->A[part][RK_STAGES][j] = rk.A[GLM_IMPLICIT][RK_STAGES - 1][j];
    }
  }
}

/* The built-in methods, the DIMSIMs and then bdf2 to bdf5, are numbered from 0 until *found is false. */
PetscErrorCode GLMBuiltinGet(PetscInt index, GLMTableau *tab, PetscBool *found)
{
  const PetscInt order = 2 + index - (PetscInt)PETSC_STATIC_ARRAY_LENGTH(dimsims);

  PetscFunctionBegin;
  *found = (PetscBool)(order <= 5);
  if (order < 2) PetscCall(FromDIMSIM(&dimsims[index], tab));
  else if (*found) {
    GLMTableauSetBDF(tab, order);
    PetscCall(GLMTableauVerify(PETSC_COMM_SELF, tab));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
